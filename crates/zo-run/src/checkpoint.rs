//! The checkpoint: a line with the format's version, CBOR, and a CRC-32 of the CBOR.

use std::borrow::Cow;
use std::path::Path;

use serde::{Deserialize, Serialize};
use zo_langevin::Run;

use crate::RunError;
use crate::folder::{CHECKPOINT, Draft};
use crate::recorder::Memory;

const FORMAT_VERSION: u32 = 3;
const MAGIC: &str = "zo-langevin checkpoint ";

#[derive(Serialize, Deserialize)]
pub(crate) struct Checkpoint<'a> {
    pub(crate) run: Cow<'a, Run>,
    /// The caller's own text about the model.
    pub(crate) model: Cow<'a, str>,
    pub(crate) memory: Cow<'a, Memory>,
}

impl Checkpoint<'_> {
    pub(crate) fn draft(&self, folder: &Path) -> Result<Draft, RunError> {
        Draft::write(folder.join(CHECKPOINT), |out| {
            let mut body = Vec::new();
            ciborium::into_writer(self, &mut body).map_err(std::io::Error::other)?;
            writeln!(out, "{MAGIC}{FORMAT_VERSION}")?;
            out.write_all(&body)?;
            out.write_all(&crc32fast::hash(&body).to_le_bytes())
        })
    }

    pub(crate) fn read(folder: &Path) -> Result<Self, RunError> {
        let path = folder.join(CHECKPOINT);
        let bytes = std::fs::read(&path).map_err(RunError::file("read", &path))?;
        let damaged = || {
            RunError::contents(
                &path,
                None,
                "the checkpoint is truncated or damaged, so the run cannot go on. Its draws in chain-*.csv can still be read",
            )
        };
        let (header, rest) =
            bytes.split_at(bytes.iter().position(|&byte| byte == b'\n').ok_or_else(damaged)?);
        let version: u32 = std::str::from_utf8(header)
            .ok()
            .and_then(|header| header.strip_prefix(MAGIC)?.parse().ok())
            .ok_or_else(damaged)?;
        if !(1..=FORMAT_VERSION).contains(&version) {
            return Err(RunError::contents(
                &path,
                None,
                format_args!(
                    "it has format version {version}, and this release reads versions 1 to {FORMAT_VERSION}; upgrade zo-langevin"
                ),
            ));
        }
        let (body, _) = rest[1..]
            .split_last_chunk()
            .filter(|(body, sum)| crc32fast::hash(body).to_le_bytes() == **sum)
            .ok_or_else(damaged)?;
        ciborium::from_reader(body).map_err(|error| {
            RunError::contents(
                &path,
                None,
                format_args!("the checkpoint is whole, but this release cannot read it: {error}"),
            )
        })
    }
}
