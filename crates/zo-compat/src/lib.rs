//! Its tests are programs written against each release. They are added to, and never changed.
