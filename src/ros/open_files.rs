//! Finds the sockets that a client has opened, where it offers no way to set their options.

use std::collections::HashSet;
use std::os::fd::{BorrowedFd, RawFd};
use std::path::PathBuf;
use std::{fs, io};

use socket2::{SockRef, Socket};

/// Runs `open`, and then shows `mend` each file that the process has gained meanwhile. It must first ask whether a file
/// is one of the client's sockets, and leave any other alone.
pub fn mend_new<T>(open: impl FnOnce() -> T, mend: impl Fn(&Socket) -> io::Result<()>) -> io::Result<T> {
    let before = open_files()?;
    let opened = open();
    for (number, _) in open_files()?.difference(&before) {
        // SAFETY: the client's sockets stay open until this thread drops or runs the client. Any other file is only
        // asked what it is.
        #[allow(unsafe_code)]
        let file = unsafe { BorrowedFd::borrow_raw(*number) };
        mend(&SockRef::from(&file))?;
    }
    Ok(opened)
}

/// With what each is, since numbers are used again.
fn open_files() -> io::Result<HashSet<(RawFd, PathBuf)>> {
    let described =
        |entry: fs::DirEntry| Some((entry.file_name().to_str()?.parse().ok()?, entry.path().read_link().ok()?));
    Ok(fs::read_dir("/proc/self/fd")?.flatten().filter_map(described).collect())
}
