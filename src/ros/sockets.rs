//! Mends the sockets that the ROS client listens on. It binds them to every interface, lets megabytes queue behind
//! them, and has no option for either. Only Linux lets them be found and bound again.

#[cfg(target_os = "linux")]
pub use linux::mended;

#[cfg(not(target_os = "linux"))]
pub async fn mended<T>(only_loopback: bool, opening: impl Future<Output = T>) -> std::io::Result<T> {
    if only_loopback {
        let refusal = "on this system the ROS client cannot keep to loopback; give the master's network address";
        return Err(std::io::Error::other(refusal));
    }
    Ok(opening.await)
}

#[cfg(target_os = "linux")]
mod linux {
    use std::collections::HashSet;
    use std::future::poll_fn;
    use std::net::{Ipv4Addr, Shutdown, SocketAddr};
    use std::os::fd::{BorrowedFd, RawFd};
    use std::path::PathBuf;
    use std::pin::pin;
    use std::task::Poll;
    use std::time::Duration;
    use std::{fs, io};

    use socket2::{SockRef, Socket, TcpKeepalive};

    /// About one frame may be under way, which fills a 100 Mbit/s link with a round trip of 10 ms.
    const SEND_BUFFER_BYTES: usize = 128 << 10;
    const UNSENT_BYTES: u32 = 16 << 10;
    /// A peer that vanishes in the middle of its greeting would keep all later ones out.
    const KEEP_ALIVE: Duration = Duration::from_secs(10);
    const BACKLOG: i32 = 128;

    /// Runs a call of the client, and mends each socket that it opens before any other task of this thread's runtime
    /// can accept a connection on it.
    pub async fn mended<T>(only_loopback: bool, opening: impl Future<Output = T>) -> io::Result<T> {
        let mut opening = pin!(opening);
        poll_fn(|context| {
            let before = open_files()?;
            let progress = opening.as_mut().poll(context);
            for (number, _) in open_files()?.difference(&before) {
                // SAFETY: a listening socket is the client's, and stays open until this thread runs the client again.
                // Any other file is only asked whether it listens.
                #[allow(unsafe_code)]
                let file = unsafe { BorrowedFd::borrow_raw(*number) };
                let socket = SockRef::from(&file);
                if socket.is_listener().unwrap_or(false) {
                    mend(&socket, only_loopback)?;
                }
            }
            Poll::Ready(Ok(std::task::ready!(progress)))
        })
        .await
    }

    /// With what each is, since numbers are used again.
    fn open_files() -> io::Result<HashSet<(RawFd, PathBuf)>> {
        let described =
            |entry: fs::DirEntry| Some((entry.file_name().to_str()?.parse().ok()?, entry.path().read_link().ok()?));
        Ok(fs::read_dir("/proc/self/fd")?.flatten().filter_map(described).collect())
    }

    /// Connections inherit these options.
    fn mend(listener: &Socket, only_loopback: bool) -> io::Result<()> {
        let Some(bound) = listener.local_addr()?.as_socket() else { return Ok(()) };
        if only_loopback {
            // This frees a port that the system chose, and resets any connection that waits to be accepted.
            listener.shutdown(Shutdown::Read)?;
            listener.bind(&SocketAddr::from((Ipv4Addr::LOCALHOST, bound.port())).into())?;
            listener.listen(BACKLOG)?;
        }
        listener.set_tcp_nodelay(true)?;
        listener.set_send_buffer_size(SEND_BUFFER_BYTES)?;
        listener.set_tcp_notsent_lowat(UNSENT_BYTES)?;
        listener.set_tcp_keepalive(&TcpKeepalive::new().with_time(KEEP_ALIVE).with_interval(KEEP_ALIVE))
    }
}
