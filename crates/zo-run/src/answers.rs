//! Every answer since the checkpoint, appended as it arrives.
//!
//! A record is little-endian 64-bit words: the count n, the query's key, n doubles, and a checksum. The
//! format's version is the checkpoint's. Reading stops at the first record that is not whole.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::RunError;
use crate::folder::ANSWERS;

/// A kill loses nothing that was written. This bounds what the loss of the machine does.
const SYNC_EVERY: Duration = Duration::from_secs(1);

/// A query's key, and its log-density followed by the extra outputs.
pub(crate) type Record = (u64, Vec<f64>);

pub(crate) struct AnswerLog {
    file: File,
    path: PathBuf,
    synced: Instant,
}

impl AnswerLog {
    pub(crate) fn open(folder: &Path) -> Result<(Self, Vec<Record>), RunError> {
        let path = folder.join(ANSWERS);
        let file = File::options()
            .create(true)
            .append(true)
            .open(&path)
            .map_err(RunError::file("write", &path))?;
        let bytes = std::fs::read(&path).map_err(RunError::file("read", &path))?;
        let (mut rest, mut records) = (bytes.as_chunks::<8>().0, Vec::new());
        let mut whole = 0;
        while let Some(([count, key], _)) = rest.split_first_chunk()
            && let Some((record, [sum, after @ ..])) =
                rest.split_at_checked((u64::from_le_bytes(*count) as usize).saturating_add(2))
            && record.len() > 2
            && checksum(record.as_flattened()) == *sum
        {
            records.push((
                u64::from_le_bytes(*key),
                record[2..].iter().map(|word| f64::from_le_bytes(*word)).collect(),
            ));
            (rest, whole) = (after, whole + 8 * (record.len() as u64 + 1));
        }
        file.set_len(whole).map_err(RunError::file("write", &path))?;
        Ok((Self { file, path, synced: Instant::now() }, records))
    }

    pub(crate) fn append(&mut self, key: u64, values: &[f64]) -> Result<(), RunError> {
        let words = [values.len() as u64, key]
            .into_iter()
            .chain(values.iter().map(|value| value.to_bits()));
        let mut bytes: Vec<u8> = words.flat_map(u64::to_le_bytes).collect();
        bytes.extend(checksum(&bytes));
        self.file.write_all(&bytes).map_err(RunError::file("write", &self.path))?;
        if self.synced.elapsed() > SYNC_EVERY {
            self.file.sync_data().map_err(RunError::file("write", &self.path))?;
            self.synced = Instant::now();
        }
        Ok(())
    }

    pub(crate) fn clear(&mut self) -> Result<(), RunError> {
        self.file.set_len(0).map_err(RunError::file("write", &self.path))
    }
}

fn checksum(bytes: &[u8]) -> [u8; 8] {
    u64::from(crc32fast::hash(bytes)).to_le_bytes()
}
