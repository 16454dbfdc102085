//! A ROS node for threads that must not wait. They say what they want, and the client's thread keeps it so.

use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::address::Network;
use super::shared::{Advert, InFlight, Received, SharedNode};
use super::{Address, MessageWriter, WireFormat};
use crate::worker::{self, unpoisoned};

/// A connection that takes longer than this over a message no longer holds up the others.
const MAX_HOLD_UP: Duration = Duration::from_secs(2);
/// For taking leave of a master that may be out of reach.
const CLOSE_LIMIT: Duration = Duration::from_secs(1);

/// Dropping it leaves the network.
pub struct Node {
    pub wire: WireFormat,
    shared: Arc<SharedNode>,
    /// Nothing is sent: it disconnects when the client's thread has ended.
    ended: Mutex<Receiver<()>>,
}

impl Node {
    /// Returns at once, whether or not the master is there. A ROS 1 node's name is `role` and a number.
    pub fn start(address: &Address, role: &str) -> Result<Self> {
        address.check_available()?;
        let (shared, (running, ended)) = (Arc::<SharedNode>::default(), mpsc::channel());
        // The master would shut down an older node of the same name.
        let job = (Arc::clone(&shared), address.clone(), format!("/{role}_{:08x}", fastrand::u32(..)));
        let serve = move || {
            match &job.1.network {
                #[cfg(feature = "ros")]
                Network::Ros1(master) => super::client::serve(&job.0, master, &job.2),
                #[cfg(feature = "ros2")]
                Network::Ros2 { domain } => super::dds::serve(&job.0, *domain),
                #[cfg(not(all(feature = "ros", feature = "ros2")))]
                _ => {}
            }
            drop((job, running));
        };
        worker::spawn("ros", serve)?;
        Ok(Self { wire: address.wire(), shared, ended: ended.into() })
    }

    /// The topics are registered in this order.
    pub fn advertise(&self, adverts: impl IntoIterator<Item = Advert>) {
        self.shared.state().adverts.extend(adverts);
    }

    /// In place of any others.
    pub fn subscribe(&self, topics: impl IntoIterator<Item = String>) {
        self.shared.state().subscriptions = topics.into_iter().collect();
    }

    /// Starts to look whether anyone subscribes to a topic of ours.
    pub fn look_for_subscriber(&self, topic: &str) {
        self.shared.state().unheard = Some(topic.into());
    }

    pub fn has_found_subscriber(&self) -> bool {
        self.shared.state().unheard.is_none()
    }

    /// A connection that is still writing the message before this gets only the newest. DDS drops this one
    /// instead, and then the answer is false.
    pub fn send(&self, topic: &str, message: MessageWriter) -> bool {
        let (framed, mut state) = (Arc::<[u8]>::from(message.framed()), self.shared.state());
        if state.adverts.iter().any(|advert| advert.topic == topic && advert.is_latched) {
            state.latched.insert(topic.into(), Arc::clone(&framed));
        } else {
            state.in_flight.retain(|sent| sent.message.strong_count() > 0);
            state.in_flight.iter_mut().for_each(|sent| sent.is_followed |= sent.topic == topic);
            let (topic, message) = (topic.into(), Arc::downgrade(&framed));
            state.in_flight.push(InFlight { topic, message, at: Instant::now(), is_followed: false });
        }
        state.sinks.get(topic).is_none_or(|sink| sink(framed))
    }

    /// Whether a further message would push out one that a connection has not begun to write.
    pub fn is_busy(&self) -> bool {
        self.is_holding(|sent| sent.is_followed)
    }

    fn is_holding(&self, counts: impl Fn(&InFlight) -> bool) -> bool {
        let is_held = |sent: &InFlight| sent.message.strong_count() > 0 && sent.at.elapsed() < MAX_HOLD_UP;
        self.shared.state().in_flight.iter().any(|sent| is_held(sent) && counts(sent))
    }

    /// The oldest message that waits, or one that comes within `limit`.
    pub fn receive(&self, limit: Duration) -> Option<Received> {
        let waited = self.shared.arrived.wait_timeout_while(self.shared.state(), limit, |state| state.inbox.is_empty());
        unpoisoned(waited).0.inbox.pop_front()
    }

    /// The name and type of each topic that has a publisher. Types are named as in ROS 1.
    pub fn published(&self) -> Vec<(String, String)> {
        self.shared.state().published.clone()
    }

    /// Why the network cannot be reached, while that is so. Messages may flow all the same.
    pub fn fault(&self) -> Option<String> {
        self.shared.state().fault.clone()
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        while self.is_holding(|_| true) {
            thread::sleep(Duration::from_millis(5));
        }
        self.shared.state().is_closed = true;
        self.ended.get_mut().map(|ended| ended.recv_timeout(CLOSE_LIMIT)).ok();
    }
}
