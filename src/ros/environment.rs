//! ROS's environment variables: those that ROS 2 nodes heed, and those that the ROS 1 client takes its settings from.
#![allow(unsafe_code)]

use std::env;
use std::net::IpAddr;
use std::sync::OnceLock;

use anyhow::{Context, Result, bail, ensure};

const HOST_VARIABLE: &str = "ROS_HOSTNAME";
/// The ports of a higher one would pass 65,535.
pub(super) const MAX_DOMAIN: u16 = 232;

/// The name that the person has given this machine, if any.
static GIVEN_HOST: OnceLock<Option<String>> = OnceLock::new();

/// The program calls this first of all, while it has one thread.
pub fn reserve_environment() {
    if cfg!(feature = "ros") {
        GIVEN_HOST.get_or_init(|| {
            let given = [HOST_VARIABLE, "ROS_IP"].iter().find_map(|name| env::var(name).ok().filter(|v| !v.is_empty()));
            // A web proxy cannot reach ROS nodes. And they speak no TLS, yet each connection would read every
            // certificate of the system.
            for (name, value) in
                [(HOST_VARIABLE, "localhost"), ("NO_PROXY", "*,0.0.0.0/0"), ("SSL_CERT_FILE", "/dev/null")]
            {
                // SAFETY: no other thread has been started.
                unsafe { env::set_var(name, value) };
            }
            given
        });
    }
}

/// Refuses a build without the client, and a process whose environment is not ours to change.
pub(super) fn check_ros1() -> Result<()> {
    ensure!(
        cfg!(feature = "ros"),
        "this build of plumbline has no ROS client; install OpenSSL's headers (libssl-dev and pkg-config), and build \
         it with `cargo install --locked --path . --features ros`"
    );
    GIVEN_HOST.get().map(drop).context("only the plumbline program can join ROS; record the frames with that")
}

/// Makes the next node tell its peers to reach it at `own_ip`, from which the master is reached. Left alone, it would
/// give this machine's name, which other machines seldom know.
pub(super) fn advertise(own_ip: IpAddr) {
    let given = GIVEN_HOST.get().cloned().flatten().filter(|_| !own_ip.is_loopback());
    // SAFETY: the variable has been reserved, so the C library swaps one pointer, and does not move the table that
    // other threads may be reading.
    unsafe { env::set_var(HOST_VARIABLE, given.unwrap_or_else(|| own_ip.to_string())) };
}

pub(super) fn check_ros2() -> Result<()> {
    ensure!(cfg!(feature = "ros2"), "this build of plumbline has no DDS; build it with the feature `ros2`");
    is_localhost_only().map(drop)
}

fn variable(name: &str) -> String {
    env::var_os(name).unwrap_or_default().to_string_lossy().trim().to_uppercase()
}

pub(super) fn domain() -> Result<u16> {
    let text = variable("ROS_DOMAIN_ID");
    let domain = if text.is_empty() { Some(0) } else { text.parse().ok().filter(|domain| *domain <= MAX_DOMAIN) };
    domain.with_context(|| format!("ROS_DOMAIN_ID is {text:?}; set it to a number from 0 to {MAX_DOMAIN}"))
}

/// A value that is not understood is refused, since it may have been meant to keep the camera off the network.
pub(super) fn is_localhost_only() -> Result<bool> {
    let is_forced = match variable("ROS_LOCALHOST_ONLY").as_str() {
        "" | "0" => false,
        "1" => true,
        other => bail!("ROS_LOCALHOST_ONLY is {other:?}; set it to 1 or 0"),
    };
    match variable("ROS_AUTOMATIC_DISCOVERY_RANGE").as_str() {
        "" | "SUBNET" | "SYSTEM_DEFAULT" => Ok(is_forced),
        "LOCALHOST" => Ok(true),
        "OFF" => {
            bail!("ROS_AUTOMATIC_DISCOVERY_RANGE is OFF, so no node could be found; set it to LOCALHOST or SUBNET")
        }
        other => bail!("ROS_AUTOMATIC_DISCOVERY_RANGE is {other:?}; set it to LOCALHOST or SUBNET"),
    }
}
