//! Joins a domain, on every interface or on loopback alone.

use std::net::Ipv4Addr;

use anyhow::Result;
use rustdds::{DomainParticipant, DomainParticipantBuilder};

use crate::ros::environment;

pub fn join(domain: u16) -> Result<DomainParticipant> {
    let builder = DomainParticipantBuilder::new(domain);
    if environment::is_localhost_only()? {
        on_loopback(builder.with_only_networks([Ipv4Addr::LOCALHOST]), domain)
    } else {
        Ok(builder.build()?)
    }
}

/// Such a participant announces itself on loopback alone, but would still answer whoever writes to its ports.
#[cfg(target_os = "linux")]
fn on_loopback(builder: DomainParticipantBuilder, domain: u16) -> Result<DomainParticipant> {
    const FIRST_PORT: u16 = 7400;
    const PORTS_A_DOMAIN: u16 = 250;
    let confine = |socket: &socket2::Socket| {
        let port = socket.local_addr().ok().and_then(|address| address.as_socket()).map(|address| address.port());
        let is_of_domain =
            port.and_then(|port| port.checked_sub(FIRST_PORT)).is_some_and(|at| at / PORTS_A_DOMAIN == domain);
        let is_udp = socket.r#type().is_ok_and(|kind| kind == socket2::Type::DGRAM);
        if is_of_domain && is_udp { socket.bind_device(Some(b"lo")) } else { Ok(()) }
    };
    Ok(crate::ros::open_files::mend_new(|| builder.build(), confine)??)
}

#[cfg(not(target_os = "linux"))]
fn on_loopback(builder: DomainParticipantBuilder, _: u16) -> Result<DomainParticipant> {
    Ok(builder.build()?)
}
