//! Ends the workers even if this process is killed, and so can do nothing itself.

use std::io::{PipeWriter, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;

use crate::ProcessError;

/// It notes each slot's process group, and kills those that are left when its input ends.
const SCRIPT: &str = r#"while read -r slot group; do eval "group$slot=$group"; done
slot=0
while [ "$slot" -lt "$1" ]; do
    eval "group=\$group$slot"
    [ -z "$group" ] || kill -s KILL -- "-$group"
    slot=$((slot + 1))
done"#;

/// A shell whose input only this process holds open.
pub(crate) struct Guardian {
    input: Arc<PipeWriter>,
    shell: Child,
}

/// A process group in its care, until this is dropped.
pub(crate) struct Ward {
    input: Arc<PipeWriter>,
    slot: usize,
}

impl Guardian {
    pub(crate) fn start(slots: usize) -> Result<Self, ProcessError> {
        let start = || {
            let (reader, writer) = std::io::pipe()?;
            let mut shell = Command::new("/bin/sh");
            shell.args(["-c", SCRIPT, "zo-guardian", &slots.to_string()]).env_clear();
            // A group of its own, which a signal to ours does not reach.
            shell.process_group(0).stdin(reader).stdout(Stdio::null()).stderr(Stdio::null());
            Ok(Self { shell: shell.spawn()?, input: writer.into() })
        };
        start().map_err(ProcessError::system("start /bin/sh"))
    }

    pub(crate) fn watch(&self, slot: usize, group: u32) -> Ward {
        let ward = Ward { input: self.input.clone(), slot };
        ward.tell(&group.to_string());
        ward
    }
}

impl Ward {
    /// The workers serve as well without a guardian.
    fn tell(&self, group: &str) {
        let _ = (&*self.input).write_all(format!("{} {group}\n", self.slot).as_bytes());
    }
}

impl Drop for Ward {
    fn drop(&mut self) {
        self.tell("");
    }
}

impl Drop for Guardian {
    fn drop(&mut self) {
        let _ = self.shell.kill();
        let _ = self.shell.wait();
    }
}
