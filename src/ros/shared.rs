//! What a node and its client's thread share: the topics that are wanted, and the messages in and out.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, Weak};
use std::time::Instant;

use anyhow::{Context, Result};

use super::schema::Schema;
use crate::worker::lock;

/// A 3840×2160 image of four bytes a pixel fits.
const MAX_MESSAGE_BYTES: usize = 32 << 20;
/// How many messages of one topic may wait to be read: of images, and of those under `SMALL_BYTES`.
const WAITING_IMAGES: usize = 2;
const WAITING_SMALL: usize = 64;
const SMALL_BYTES: usize = 2048;
/// A robot's transforms are larger, and the static ones come all at once and never again.
const TRANSFORMS_BYTES: usize = 256 << 10;

/// A topic to publish.
#[derive(Clone)]
pub struct Advert {
    pub topic: String,
    pub schema: &'static Schema,
    /// Whether a new subscriber gets the last message.
    pub is_latched: bool,
}

pub struct Received {
    pub topic: String,
    /// None if it was too large.
    data: Option<Vec<u8>>,
    /// How many of this topic were lost just before it: on the way, or for want of a reader.
    pub dropped_count: usize,
}

impl Received {
    pub fn bytes(&self) -> Result<&[u8]> {
        let limit_mib = MAX_MESSAGE_BYTES >> 20;
        self.data.as_deref().with_context(|| format!("it is over the limit of {limit_mib} MiB; send smaller images"))
    }
}

/// Hands a framed message to a topic's connections, which hold it until they have written it. False if they
/// have no room.
pub(super) type TopicSink = Box<dyn Fn(Arc<[u8]>) -> bool + Send>;

/// A message that is not latched. It lives for as long as some connection has yet to write it.
pub(super) struct InFlight {
    pub topic: String,
    pub message: Weak<[u8]>,
    pub at: Instant,
    /// Whether a newer one has followed it, so that only a connection that is writing it can hold it.
    pub is_followed: bool,
}

#[derive(Default)]
pub(super) struct NodeState {
    pub adverts: Vec<Advert>,
    pub subscriptions: BTreeSet<String>,
    /// One of our topics, until the master knows of a subscriber to it.
    pub unheard: Option<String>,
    pub is_closed: bool,

    pub sinks: HashMap<String, TopicSink>,
    pub latched: HashMap<String, Arc<[u8]>>,
    pub in_flight: Vec<InFlight>,
    pub inbox: VecDeque<Received>,
    /// Every topic that has a publisher, with its type.
    pub published: Vec<(String, String)>,
    pub fault: Option<String>,
}

impl NodeState {
    /// A topic has been opened.
    pub fn connect(&mut self, topic: &str, sink: TopicSink) {
        self.latched.get(topic).cloned().map(&sink);
        self.sinks.insert(topic.into(), sink);
    }
}

#[derive(Default)]
pub(super) struct SharedNode {
    state: Mutex<NodeState>,
    pub arrived: Condvar,
}

impl SharedNode {
    pub fn state(&self) -> MutexGuard<'_, NodeState> {
        lock(&self.state)
    }

    /// Leaves a message for the reader, in place of the topic's oldest if that has fallen behind.
    pub fn deliver(&self, topic: &str, data: &[u8], missed_count: usize) {
        let small_bytes = if topic.starts_with("/tf") { TRANSFORMS_BYTES } else { SMALL_BYTES };
        let room = if data.len() < small_bytes { WAITING_SMALL } else { WAITING_IMAGES };
        let data = (data.len() <= MAX_MESSAGE_BYTES).then(|| data.to_vec());
        let inbox = &mut self.state().inbox;
        let waiting: Vec<_> = (0..inbox.len()).filter(|&at| inbox[at].topic == topic).collect();
        let oldest = waiting.first().filter(|_| waiting.len() >= room).and_then(|&at| inbox.remove(at));
        let dropped_count = missed_count + oldest.map_or(0, |oldest| oldest.dropped_count + 1);
        inbox.push_back(Received { topic: topic.into(), data, dropped_count });
        self.arrived.notify_one();
    }
}
