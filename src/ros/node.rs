//! A ROS node for threads that must not wait. They say what they want, and the client's thread keeps it so.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, Weak};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use super::schema::Schema;
use super::{Address, Writer, environment};
use crate::worker::{self, lock, unpoisoned};

/// A 3840×2160 image of four bytes a pixel fits.
const MAX_MESSAGE_BYTES: usize = 32 << 20;
/// How many messages of one topic may wait to be read: of images, and of those under `SMALL_BYTES`.
const WAITING_IMAGES: usize = 2;
const WAITING_SMALL: usize = 8;
const SMALL_BYTES: usize = 2048;
/// A connection that takes longer than this over a message no longer holds up the others.
const MAX_HOLD_UP: Duration = Duration::from_secs(2);
/// For taking leave of a master that may be out of reach.
const CLOSE_LIMIT: Duration = Duration::from_secs(1);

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
    /// How many of this topic were dropped just before it, for want of a reader.
    pub dropped_count: usize,
}

impl Received {
    pub fn bytes(&self) -> Result<&[u8]> {
        let limit_mib = MAX_MESSAGE_BYTES >> 20;
        self.data.as_deref().with_context(|| format!("it is over the limit of {limit_mib} MiB; send smaller images"))
    }
}

/// Hands a framed message to a topic's connections, which hold it until they have written it.
pub(super) type Outlet = Box<dyn Fn(Arc<[u8]>) + Send>;

/// A message that is not latched. It lives for as long as some connection has yet to write it.
struct Sent {
    topic: String,
    message: Weak<[u8]>,
    at: Instant,
    /// Whether a newer one has followed it, so that only a connection that is writing it can hold it.
    is_followed: bool,
}

#[derive(Default)]
pub(super) struct State {
    pub adverts: Vec<Advert>,
    pub subscriptions: BTreeSet<String>,
    /// One of our topics, until the master knows of a subscriber to it.
    pub unheard: Option<String>,
    pub is_closed: bool,

    pub outlets: HashMap<String, Outlet>,
    pub latched: HashMap<String, Arc<[u8]>>,
    under_way: Vec<Sent>,
    inbox: VecDeque<Received>,
    /// Every topic that has a publisher, with its type.
    pub published: Vec<(String, String)>,
    pub fault: Option<String>,
}

#[derive(Default)]
pub(super) struct Shared {
    state: Mutex<State>,
    arrived: Condvar,
}

impl Shared {
    pub fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    /// Leaves a message for the reader, in place of the topic's oldest if that has fallen behind.
    pub fn deliver(&self, topic: &str, data: &[u8]) {
        let room = if data.len() < SMALL_BYTES { WAITING_SMALL } else { WAITING_IMAGES };
        let data = (data.len() <= MAX_MESSAGE_BYTES).then(|| data.to_vec());
        let inbox = &mut self.state().inbox;
        let waiting: Vec<_> = (0..inbox.len()).filter(|&at| inbox[at].topic == topic).collect();
        let oldest = waiting.first().filter(|_| waiting.len() >= room).and_then(|&at| inbox.remove(at));
        let dropped_count = oldest.map_or(0, |oldest| oldest.dropped_count + 1);
        inbox.push_back(Received { topic: topic.into(), data, dropped_count });
        self.arrived.notify_one();
    }
}

/// Dropping it leaves the network.
pub struct Node {
    shared: Arc<Shared>,
    /// Nothing is sent: it disconnects when the client's thread has ended.
    ended: Mutex<Receiver<()>>,
}

impl Node {
    /// Returns at once, whether or not the master is there. The node's name is `role` and a number.
    pub fn start(address: &Address, role: &str) -> Result<Self> {
        environment::check_available()?;
        let (shared, (running, ended)) = (Arc::<Shared>::default(), mpsc::channel());
        // The master would shut down an older node of the same name.
        let job = (Arc::clone(&shared), address.clone(), format!("/{role}_{:08x}", fastrand::u32(..)));
        let serve = move || {
            #[cfg(feature = "ros")]
            super::client::serve(&job.0, &job.1, &job.2);
            drop((job, running));
        };
        worker::spawn("ros", serve)?;
        Ok(Self { shared, ended: ended.into() })
    }

    /// The topics are registered in this order.
    pub fn advertise(&self, adverts: impl IntoIterator<Item = Advert>) {
        self.shared.state().adverts.extend(adverts);
    }

    /// In place of any others.
    pub fn subscribe(&self, topics: impl IntoIterator<Item = String>) {
        self.shared.state().subscriptions = topics.into_iter().collect();
    }

    /// Starts to ask the master whether anyone subscribes to a topic of ours.
    pub fn look_for_subscriber(&self, topic: &str) {
        self.shared.state().unheard = Some(topic.into());
    }

    pub fn has_found_subscriber(&self) -> bool {
        self.shared.state().unheard.is_none()
    }

    /// A connection that is still writing the message before this gets only the newest.
    pub fn send(&self, topic: &str, message: Writer) {
        let (framed, mut state) = (Arc::<[u8]>::from(message.framed()), self.shared.state());
        if state.adverts.iter().any(|advert| advert.topic == topic && advert.is_latched) {
            state.latched.insert(topic.into(), Arc::clone(&framed));
        } else {
            state.under_way.retain(|sent| sent.message.strong_count() > 0);
            state.under_way.iter_mut().for_each(|sent| sent.is_followed |= sent.topic == topic);
            let (topic, message) = (topic.into(), Arc::downgrade(&framed));
            state.under_way.push(Sent { topic, message, at: Instant::now(), is_followed: false });
        }
        state.outlets.get(topic).inspect(|outlet| outlet(framed));
    }

    /// Whether a further message would push out one that a connection has not begun to write.
    pub fn is_busy(&self) -> bool {
        self.is_holding(|sent| sent.is_followed)
    }

    fn is_holding(&self, counts: impl Fn(&Sent) -> bool) -> bool {
        let is_held = |sent: &Sent| sent.message.strong_count() > 0 && sent.at.elapsed() < MAX_HOLD_UP;
        self.shared.state().under_way.iter().any(|sent| is_held(sent) && counts(sent))
    }

    /// The oldest message that waits, or one that comes within `limit`.
    pub fn receive(&self, limit: Duration) -> Option<Received> {
        let waited = self.shared.arrived.wait_timeout_while(self.shared.state(), limit, |state| state.inbox.is_empty());
        unpoisoned(waited).0.inbox.pop_front()
    }

    /// The name and type of each topic that the master last knew a publisher of.
    pub fn published(&self) -> Vec<(String, String)> {
        self.shared.state().published.clone()
    }

    /// Why the master cannot be reached, while that is so. Messages may flow all the same.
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
