//! The settings that the ROS client takes from environment variables, and from nowhere else.
#![allow(unsafe_code)]

use std::env;
use std::net::IpAddr;
use std::sync::OnceLock;

use anyhow::{Context, Result, ensure};

const HOST_VARIABLE: &str = "ROS_HOSTNAME";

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
pub fn check_available() -> Result<()> {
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
