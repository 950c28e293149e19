use std::fs::File;
use std::io::{Seek, Write};

use crate::ProcessError;

/// When the file reaches this, it starts again with the latest half.
const MOST_BYTES: usize = 1 << 20;

pub(crate) struct Log {
    file: Option<File>,
    written: Vec<u8>,
}

impl Log {
    pub(crate) fn open(path: Option<&std::path::Path>) -> Result<Self, ProcessError> {
        let open = |path: &std::path::Path| {
            File::options()
                .create(true)
                .append(true)
                .open(path)
                .map_err(ProcessError::system(format!("write {}", path.display())))
        };
        Ok(Self {
            file: path.map(open).transpose()?,
            written: path.and_then(|path| std::fs::read(path).ok()).unwrap_or_default(),
        })
    }

    /// A log that cannot be written is no reason to lose a run.
    pub(crate) fn write(&mut self, bytes: &[u8]) {
        let Some(file) = &mut self.file else { return };
        self.written.extend(bytes);
        let _ = if self.written.len() > MOST_BYTES {
            self.written.drain(..self.written.len() - MOST_BYTES / 2);
            file.set_len(0)
                .and_then(|()| file.rewind())
                .and_then(|()| file.write_all(&self.written))
        } else {
            file.write_all(bytes)
        };
    }
}
