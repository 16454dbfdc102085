//! `ros://HOST:PORT/TOPICS` and `ros2://DOMAIN/TOPICS`

use std::fmt;
use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::environment::{self, MAX_DOMAIN};
use super::writer::WireFormat;

const ROS1_SCHEME: &str = "ros://";
const ROS2_SCHEME: &str = "ros2://";
const USUAL_PORT: u16 = 11311;

/// A ROS network, and which of its topics are meant.
#[derive(Clone, Debug, PartialEq)]
pub struct Address {
    pub(super) network: Network,
    /// Topics or namespaces: the depth's, then the colour's. Either may be left out.
    pub names: Vec<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Network {
    Ros1(Master),
    Ros2 { domain: u16 },
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Master {
    host: String,
    port: u16,
}

impl Address {
    /// What follows the scheme, if this input is meant as an address.
    pub fn in_spec(spec: &Path) -> Option<&str> {
        [ROS1_SCHEME, ROS2_SCHEME].into_iter().find_map(|scheme| spec.to_str()?.strip_prefix(scheme))
    }

    pub fn parse(spec: impl AsRef<Path>) -> Result<Self> {
        let spec = spec.as_ref();
        let is_ros2 = spec.to_string_lossy().starts_with(ROS2_SCHEME);
        let wrong = || {
            let form = match is_ros2 {
                true => format!("ros2://DOMAIN, with a number from 0 to {MAX_DOMAIN}, or none for ROS_DOMAIN_ID"),
                false => "ros://HOST:PORT, as in ros://192.168.1.20:11311, or as ros2://DOMAIN".into(),
            };
            format!("{} is not a ROS address; write it as {form}", spec.display())
        };
        let rest = Self::in_spec(spec).with_context(wrong)?;
        let (place, names) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
        let network = match is_ros2 {
            true if place.is_empty() => Some(Network::Ros2 { domain: environment::domain()? }),
            true => place.parse().ok().filter(|domain| *domain <= MAX_DOMAIN).map(|domain| Network::Ros2 { domain }),
            false => Master::parse(place).map(Network::Ros1),
        };
        let names = names.split(',').map(|name| name.trim_end_matches('/')).filter(|name| !name.is_empty());
        let names: Vec<String> = names.map(Into::into).collect();
        let is_topic = |name: &String| name.strip_prefix('/').is_some_and(|name| name.split('/').all(is_word));
        let network = network.filter(|_| names.len() <= 2 && names.iter().all(is_topic)).with_context(wrong)?;
        Ok(Self { network, names })
    }

    /// The same network, with one topic or namespace.
    pub fn with_name(&self, name: &str) -> Self {
        Self { names: vec![name.into()], ..self.clone() }
    }

    pub fn wire(&self) -> WireFormat {
        if matches!(self.network, Network::Ros1(_)) { WireFormat::Ros1 } else { WireFormat::Cdr }
    }

    /// Fails if this build or this process cannot join such a network.
    pub fn check_available(&self) -> Result<()> {
        match self.network {
            Network::Ros1(_) => environment::check_ros1(),
            Network::Ros2 { .. } => environment::check_ros2(),
        }
    }
}

impl Master {
    fn parse(text: &str) -> Option<Self> {
        let (host, port) = match text.split_once(':') {
            Some((host, port)) => (host, port.parse().ok().filter(|&port| port > 0)?),
            None => (text, USUAL_PORT),
        };
        host.split(['.', '-']).all(is_word).then(|| Self { host: host.into(), port })
    }

    /// ROS 1 nodes speak IPv4.
    pub(super) fn resolve(&self) -> Result<SocketAddr> {
        let found = self.to_string().to_socket_addrs().ok().and_then(|mut all| all.find(SocketAddr::is_ipv4));
        let mut found = found.with_context(|| format!("{} has no IPv4 address; check the name", self.host))?;
        ensure!(!found.ip().is_multicast(), "{} is not one machine; give the master's own address", self.host);
        if found.ip().is_unspecified() {
            found.set_ip(Ipv4Addr::LOCALHOST.into());
        }
        Ok(found)
    }
}

fn is_word(word: &str) -> bool {
    !word.is_empty() && word.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_')
}

impl fmt::Display for Address {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.network {
            Network::Ros1(master) => write!(formatter, "{ROS1_SCHEME}{master}{}", self.names.join(",")),
            Network::Ros2 { domain } => write!(formatter, "{ROS2_SCHEME}{domain}{}", self.names.join(",")),
        }
    }
}

impl fmt::Display for Master {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}:{}", self.host, self.port)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_are_completed_or_refused() {
        for (given, full) in [
            ("ros://my-pc.local", "ros://my-pc.local:11311"),
            ("ros://10.0.0.2:1234/", "ros://10.0.0.2:1234"),
            ("ros://pc/left/,/left/rgb/image_raw", "ros://pc:11311/left,/left/rgb/image_raw"),
            ("ros2://07/camera/", "ros2://7/camera"),
        ] {
            assert_eq!(Address::parse(given).unwrap().to_string(), full);
        }
        let of_ros1 =
            ["pc:11311", "ros://", "ros://pc:0", "ros://pc:70000", "ros://pc//a", "ros://pc/a,b", "ros://a b"];
        for wrong in of_ros1.into_iter().chain(["ros2://pc", "ros2://233", "ros2://-1", "ros2://0:11311"]) {
            assert!(Address::parse(wrong).is_err(), "{wrong}");
        }
    }
}
