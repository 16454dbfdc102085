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
    use std::future::poll_fn;
    use std::io;
    use std::net::{Ipv4Addr, Shutdown, SocketAddr};
    use std::pin::pin;
    use std::time::Duration;

    use socket2::{Socket, TcpKeepalive};

    use crate::ros::open_files::mend_new;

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
        let mend =
            |socket: &Socket| if socket.is_listener().unwrap_or(false) { mend(socket, only_loopback) } else { Ok(()) };
        poll_fn(|context| match mend_new(|| opening.as_mut().poll(context), mend) {
            Ok(progress) => progress.map(Ok),
            Err(error) => Err(error).into(),
        })
        .await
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
