//! The signals that stop a run.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use anyhow::Result;
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXFSZ};

use crate::{Ending, remark};

/// Between looks at the flags, and the looks for which a fit may go on after a signal.
const PATIENCE: (Duration, usize) = (Duration::from_millis(50), 10);

pub static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
/// Whether the sampler is at its own work, in which it looks at no flag.
static IS_FITTING: AtomicBool = AtomicBool::new(false);

pub fn is_interrupted() -> bool {
    INTERRUPTED.load(Relaxed)
}

pub fn set_fitting(is_fitting: bool) {
    IS_FITTING.store(is_fitting, Relaxed);
}

pub fn catch() -> Result<()> {
    // nohup, or a shell that starts a job in the background, has asked for some to be ignored.
    for signal in [SIGINT, SIGTERM, SIGHUP, SIGQUIT].into_iter().filter(|&own| !is_ignored(own)) {
        signal_hook::flag::register(signal, INTERRUPTED.clone())?;
    }
    Ok(())
}

/// A limit on file sizes then fails a write, as a full disk does.
pub fn survive_a_size_limit() -> Result<()> {
    Ok(signal_hook::flag::register(SIGXFSZ, Arc::default()).map(drop)?)
}

/// Exits with this message if a fit outlasts a signal. That loses no answer, since a run survives a kill.
pub fn cut_long_fits_short(message: String) {
    set_fitting(true);
    std::thread::spawn(move || {
        let mut looks = 0;
        while looks < PATIENCE.1 {
            std::thread::sleep(PATIENCE.0);
            looks = if is_interrupted() && IS_FITTING.load(Relaxed) { looks + 1 } else { 0 };
        }
        remark(message);
        std::process::exit(Ending::Interrupted as i32);
    });
}

#[allow(unsafe_code)]
fn is_ignored(signal: libc::c_int) -> bool {
    // SAFETY: a foreign call, which without a new action only writes the present one. Zeros are a valid action.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// It runs itself as a process of its own, since it ends that process.
    #[test]
    fn a_signal_does_not_wait_for_the_end_of_a_fit() {
        const IS_CHILD: &str = "ZO_TEST_FIT";
        if std::env::var_os(IS_CHILD).is_some() {
            catch().unwrap();
            cut_long_fits_short("stopped".into());
            signal_hook::low_level::raise(SIGTERM).unwrap();
            return std::thread::sleep(Duration::from_secs(30));
        }
        let mut child = std::process::Command::new(std::env::current_exe().unwrap());
        let ended = child.arg("a_signal_does_not_wait").env(IS_CHILD, "").output().unwrap();
        assert_eq!(ended.status.code(), Some(Ending::Interrupted as i32));
    }
}
