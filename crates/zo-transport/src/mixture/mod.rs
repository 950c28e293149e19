//! Mixtures of maps, in direct coordinates: fitted maps that bend, straight patches for what those leave,
//! and a wide reference law.

mod basins;
mod basis;
mod histogram;
mod patch;
mod patchwork;
mod pool;
mod proposal;
mod radial;
mod reference;
mod weighed;

pub use self::basins::{Basin, basins};
pub use self::basis::{Basis, Site};
pub use self::patchwork::Patchwork;
pub use self::pool::{Haul, Pool};
pub use self::proposal::{Mixture, Part};
pub use self::reference::Reference;
pub use self::weighed::Weighed;
