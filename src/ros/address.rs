//! `ros://HOST:PORT/TOPICS`

use std::fmt;
use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::path::Path;

use anyhow::{Context, Result, ensure};

const SCHEME: &str = "ros://";
const USUAL_PORT: u16 = 11311;

/// Where a ROS master is, and which of its topics are meant.
#[derive(Clone, Debug, PartialEq)]
pub struct Address {
    host: String,
    port: u16,
    /// Topics or namespaces: the depth's, then the colour's. Either may be left out.
    pub names: Vec<String>,
}

impl Address {
    /// What follows the scheme, if this input is meant as an address.
    pub fn in_spec(spec: &Path) -> Option<&str> {
        spec.to_str()?.strip_prefix(SCHEME)
    }

    pub fn parse(spec: impl AsRef<Path>) -> Result<Self> {
        let spec = spec.as_ref();
        let parse = || {
            let rest = Self::in_spec(spec)?;
            let (master, names) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
            let (host, port) = match master.split_once(':') {
                Some((host, port)) => (host, port.parse().ok().filter(|&port| port > 0)?),
                None => (master, USUAL_PORT),
            };
            let names = names.split(',').map(|name| name.trim_end_matches('/')).filter(|name| !name.is_empty());
            let names: Vec<String> = names.map(Into::into).collect();
            let is_topic = |name: &String| name.strip_prefix('/').is_some_and(|name| name.split('/').all(is_word));
            (host.split(['.', '-']).all(is_word) && names.len() <= 2 && names.iter().all(is_topic)).then(|| Self {
                host: host.into(),
                port,
                names,
            })
        };
        parse().with_context(|| {
            format!(
                "{} is not a ROS address; write it as ros://HOST:PORT, as in ros://192.168.1.20:11311",
                spec.display()
            )
        })
    }

    /// The same master, with one topic or namespace.
    pub fn with_name(&self, name: &str) -> Self {
        Self { names: vec![name.into()], ..self.clone() }
    }

    /// `HOST:PORT`
    pub fn master(&self) -> String {
        format!("{}:{}", self.host, self.port)
    }

    /// ROS 1 nodes speak IPv4.
    pub(super) fn resolve(&self) -> Result<SocketAddr> {
        let found = self.master().to_socket_addrs().ok().and_then(|mut all| all.find(SocketAddr::is_ipv4));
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
        write!(formatter, "{SCHEME}{}{}", self.master(), self.names.join(","))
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
        ] {
            assert_eq!(Address::parse(given).unwrap().to_string(), full);
        }
        for wrong in ["pc:11311", "ros://", "ros://pc:0", "ros://pc:70000", "ros://pc//a", "ros://pc/a,b", "ros://a b"]
        {
            assert!(Address::parse(wrong).is_err(), "{wrong}");
        }
    }
}
