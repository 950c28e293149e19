//! One running copy of the program, with pipes that never block.

use std::io::{ErrorKind, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use rustix::event::PollFlags;
use rustix::process::{Pid, Signal, kill_process_group};

use crate::guardian::{Guardian, Ward};
use crate::log::Log;
use crate::{ProcessError, reply};

pub(crate) const HOW_TO_FLUSH: &str = "Flush after each answer: print(..., flush=True) in Python, fflush(stdout) in C, flush(6) in Fortran, \
    flush(stdout()) in R, flush(stdout) in Julia. mawk also needs -W interactive";
const LONGEST_LINE: usize = 1 << 20;
/// Output for one point that is no reply.
const MOST_CHATTER: usize = 1 << 24;
const TAIL: usize = 1_500;

pub(crate) struct Worker {
    child: Child,
    _ward: Ward,
    unsent: Vec<u8>,
    line: Vec<u8>,
    replies: Vec<Vec<f64>>,
    chatter: usize,
    /// The end of its standard error, and the last line of output that was no reply.
    complaint: Vec<u8>,
    ignored: String,
    pub(crate) has_answered: bool,
    /// When its input was closed to see whether that frees an answer.
    pub(crate) closed_at: Option<Instant>,
}

impl Worker {
    pub(crate) fn start(
        mut command: Command,
        guardian: &Guardian,
        slot: usize,
    ) -> Result<Self, ProcessError> {
        let child = command
            .spawn()
            .map_err(ProcessError::system(format!("start {}", command.get_program().display())))?;
        let worker = Self {
            _ward: guardian.watch(slot, child.id()),
            child,
            unsent: Vec::new(),
            line: Vec::new(),
            replies: Vec::new(),
            chatter: 0,
            complaint: Vec::new(),
            ignored: String::new(),
            has_answered: false,
            closed_at: None,
        };
        for pipe in worker.outputs().chain(worker.child.stdin.as_ref().map(AsFd::as_fd)) {
            rustix::io::ioctl_fionbio(pipe, true)
                .map_err(|error| ProcessError::system("set up a pipe")(error.into()))?;
        }
        Ok(worker)
    }

    fn outputs(&self) -> impl Iterator<Item = BorrowedFd<'_>> {
        self.child
            .stdout
            .as_ref()
            .map(AsFd::as_fd)
            .into_iter()
            .chain(self.child.stderr.as_ref().map(AsFd::as_fd))
    }

    /// The pipes to wait on.
    pub(crate) fn pipes(&self) -> impl Iterator<Item = (BorrowedFd<'_>, PollFlags)> {
        let input = self.child.stdin.as_ref().filter(|_| !self.unsent.is_empty());
        self.outputs()
            .map(|pipe| (pipe, PollFlags::IN))
            .chain(input.map(|pipe| (pipe.as_fd(), PollFlags::OUT)))
    }

    pub(crate) fn send(&mut self, request: &str) {
        self.unsent.extend(request.bytes().chain([b'\n']));
        self.chatter = 0;
        self.write();
    }

    fn write(&mut self) {
        let Some(input) = self.child.stdin.as_mut().filter(|_| !self.unsent.is_empty()) else {
            return;
        };
        match input.write(&self.unsent) {
            Ok(count) => drop(self.unsent.drain(..count)),
            Err(error)
                if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
            Err(_) => self.child.stdin = None,
        }
    }

    pub(crate) fn close_input(&mut self) {
        (self.child.stdin, self.closed_at) = (None, Some(Instant::now()));
    }

    /// Moves what can be moved without waiting, and returns the replies that are complete.
    pub(crate) fn pump(
        &mut self,
        log: &mut Log,
        buffer: &mut [u8],
    ) -> Result<Vec<Vec<f64>>, ProcessError> {
        self.write();
        let count = read(&mut self.child.stderr, buffer);
        if count > 0 {
            log.write(&buffer[..count]);
            self.complaint.extend(&buffer[..count]);
            self.complaint.drain(..self.complaint.len().saturating_sub(TAIL));
        }
        let count = read(&mut self.child.stdout, buffer);
        for piece in buffer[..count].split_inclusive(|&byte| byte == b'\n') {
            self.line.extend(piece);
            if piece.ends_with(b"\n") {
                self.end_line(log)?;
            }
        }
        if self.has_ended() && !self.line.is_empty() && self.closed_at.is_some() {
            self.end_line(log)?;
        }
        if self.line.len() > LONGEST_LINE || self.chatter > MOST_CHATTER {
            return Err(ProcessError::BadReply(
                "its reply is too long: a line may have 1 MB, and other output before it 16 MB"
                    .into(),
            ));
        }
        Ok(std::mem::take(&mut self.replies))
    }

    fn end_line(&mut self, log: &mut Log) -> Result<(), ProcessError> {
        let text = String::from_utf8_lossy(&self.line);
        // Numbers that come before the point has been read are a banner too.
        let is_early = || {
            !self.has_answered
                && self.child.stdin.as_ref().is_some_and(|input| {
                    rustix::io::ioctl_fionread(input).is_ok_and(|unread| unread > 1)
                })
        };
        match reply::parse(&text).map_err(ProcessError::BadReply)?.filter(|_| !is_early()) {
            Some(numbers) => self.replies.push(numbers),
            None => {
                log.write(&self.line);
                (self.chatter, self.ignored) = (
                    self.chatter + self.line.len().max(64),
                    text.trim().chars().take(200).collect(),
                );
            }
        }
        self.line.clear();
        Ok(())
    }

    pub(crate) fn has_ended(&self) -> bool {
        self.child.stdout.is_none()
    }

    /// Whether the system says that it is waiting for input. Only Linux tells.
    pub(crate) fn is_reading(&self) -> bool {
        let read = if cfg!(target_arch = "x86_64") { "0 0x0 " } else { "63 0x0 " };
        self.unsent.is_empty()
            && std::fs::read_to_string(format!("/proc/{}/syscall", self.child.id()))
                .is_ok_and(|call| call.starts_with(read))
    }

    /// Gives it `grace` to exit, and says how it did, or `None` if it is still running.
    pub(crate) fn exit(
        &mut self,
        grace: Duration,
        log: &mut Log,
    ) -> Option<std::process::ExitStatus> {
        let (clock, mut buffer) = (Instant::now(), [0; 8192]);
        loop {
            let status = self.child.try_wait().ok().flatten();
            let _ = (0..64).try_for_each(|_| self.pump(log, &mut buffer).map(drop));
            if status.is_some() || clock.elapsed() >= grace {
                return status;
            }
            std::thread::sleep((clock.elapsed() / 4).max(Duration::from_micros(50)));
        }
    }

    /// What it last said, to follow a sentence about what went wrong.
    pub(crate) fn last_words(&self) -> String {
        let printable =
            |text: &str| text.trim().replace(|c: char| c.is_control() && c != '\n', " ");
        let (complaint, pending) = (
            printable(&String::from_utf8_lossy(&self.complaint)),
            String::from_utf8_lossy(&self.line[..self.line.len().min(200)]),
        );
        let mut words = String::new();
        if !pending.trim().is_empty() {
            words += &format!(" Its output {:?} lacks a line end.", pending.trim());
        } else if !self.ignored.is_empty() {
            words += &format!(" Its last line, {:?}, is not just numbers.", self.ignored);
        }
        if complaint.is_empty() {
            words
        } else {
            format!("{words} Its standard error ends:\n{complaint}")
        }
    }
}

/// Closes the pipe at its end.
fn read(pipe: &mut Option<impl Read>, buffer: &mut [u8]) -> usize {
    match pipe.as_mut().map(|pipe| pipe.read(buffer)) {
        Some(Ok(count @ 1..)) => return count,
        Some(Err(error))
            if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
        _ => *pipe = None,
    }
    0
}

impl Drop for Worker {
    fn drop(&mut self) {
        let _ = kill_process_group(Pid::from_child(&self.child), Signal::KILL);
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
