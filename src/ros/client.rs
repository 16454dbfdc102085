//! Keeps a roslibrust node in line with what [`Node`](super::Node) is asked for, through outages and restarts.
//!
//! The client by itself notices neither a new master nor a connection whose other end has gone, and its calls never
//! time out.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr, TcpStream};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Error, Result, ensure};
use bytes::Bytes;
use roslibrust::ros1::{MasterClient, NodeHandle, PublisherAny, SubscriberAny};
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};

use super::address::Master;
use super::shared::SharedNode;
use super::{Advert, environment, sockets};

const TICK: Duration = Duration::from_millis(20);
const MASTER_INTERVAL: Duration = Duration::from_millis(400);
const CALL_LIMIT: Duration = Duration::from_secs(3);
/// A topic that has a publisher, and is silent for this long, is connected again.
const SILENCE: Duration = Duration::from_secs(4);
/// Messages leave this queue as soon as the client's thread gets to them.
const RECEIVE_QUEUE: usize = 8;
const LENGTH_BYTES: usize = 4;

/// Returns when the node is closed.
pub fn serve(shared: &Arc<SharedNode>, address: &Master, name: &str) {
    while !shared.state().is_closed {
        // One thread, so that no task accepts a connection before its socket is mended. Dropping it ends them all.
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(Error::from);
        let outcome = runtime.and_then(|runtime| {
            let mut session = runtime.block_on(ClientSession::join(shared, address, name))?;
            let outcome = runtime.block_on(session.keep_up());
            shared.state().sinks.clear();
            runtime.shutdown_background();
            outcome
        });
        if let Err(error) = outcome {
            shared.state().fault = Some(error.to_string());
            std::thread::sleep(MASTER_INTERVAL);
        }
    }
}

/// Our side of the way to the master.
fn own_ip(master: SocketAddr) -> Option<IpAddr> {
    TcpStream::connect_timeout(&master, CALL_LIMIT).and_then(|probe| probe.local_addr()).map(|own| own.ip()).ok()
}

fn no_answer(address: &Master) -> String {
    format!("no ROS master answers at {address}; start `roscore` there, or check the address and the network")
}

/// Gives a call its time limit.
async fn call<T, E: Into<Error>>(address: &Master, call: impl Future<Output = Result<T, E>>) -> Result<T> {
    let answer = timeout(CALL_LIMIT, call).await.map_err(Error::from).and_then(|answer| answer.map_err(Into::into));
    answer.with_context(|| no_answer(address))
}

/// One stay in the network. Dropping it unregisters the node.
struct ClientSession<'a> {
    shared: &'a Arc<SharedNode>,
    address: &'a Master,
    name: &'a str,
    master_socket: SocketAddr,
    own_ip: IpAddr,
    node: NodeHandle,
    /// Speaks for the same node, where its handle has no call.
    master: MasterClient,
    publishers: Vec<(Advert, Arc<PublisherAny>)>,
    /// Each ends when its topic falls silent.
    readers: HashMap<String, JoinHandle<SubscriberAny>>,
}

impl<'a> ClientSession<'a> {
    async fn join(shared: &'a Arc<SharedNode>, address: &'a Master, name: &'a str) -> Result<Self> {
        let master_socket = address.resolve()?;
        let own_ip = own_ip(master_socket).with_context(|| no_answer(address))?;
        environment::advertise(own_ip);
        let uri = format!("http://{master_socket}");
        let node = sockets::mended(own_ip.is_loopback(), call(address, NodeHandle::new(&uri, name))).await??;
        let master = call(address, MasterClient::new(uri, node.get_client_uri().await?, name)).await?;
        let (publishers, readers) = Default::default();
        Ok(Self { shared, address, name, master_socket, own_ip, node, master, publishers, readers })
    }

    /// An error asks for a new node. That is the last resort, as its connections may be the only ones there will be:
    /// other nodes do not register with a master that has restarted.
    async fn keep_up(&mut self) -> Result<()> {
        let (mut asked_at, mut has_master) = (None::<Instant>, true);
        while !self.shared.state().is_closed {
            if asked_at.is_none_or(|at| at.elapsed() > MASTER_INTERVAL) {
                let fault = self.ask_master().await.err();
                let is_back = !std::mem::replace(&mut has_master, fault.is_none()) && has_master;
                let has_moved = is_back && own_ip(self.master_socket).is_some_and(|ip| ip != self.own_ip);
                ensure!(!has_moved, "this machine's address has changed");
                self.shared.state().fault = fault.map(|fault| fault.to_string());
                asked_at = Some(Instant::now());
            }
            if has_master {
                self.advertise().await?;
                self.subscribe().await?;
            }
            // The task that accepts a topic's subscribers counts as one of them, for as long as it lives.
            let is_whole = self.publishers.iter().all(|(_, publisher)| publisher.has_connected_clients());
            ensure!(is_whole && self.node.is_ok(), "the ROS node was shut down, and is starting again");
            sleep(TICK).await;
        }
        // The last messages are written meanwhile.
        sleep(TICK).await;
        Ok(())
    }

    /// Learns what is published, and registers again whatever a restarted master has forgotten.
    async fn ask_master(&self) -> Result<()> {
        let Self { shared, address, name, master, .. } = self;
        let known = call(address, master.get_system_state()).await?;
        for (Advert { topic, schema, .. }, _) in &self.publishers {
            let is_unheard = shared.state().unheard.as_ref() == Some(topic);
            if is_unheard || !known.is_publishing(topic, name) {
                let subscribers = call(address, master.register_publisher(topic, schema.name)).await?;
                shared.state().unheard.take_if(|_| is_unheard && !subscribers.is_empty());
            }
        }
        for topic in self.readers.keys().filter(|topic| !known.is_subscribed(topic, name)) {
            call(address, master.register_subscriber(topic, "*")).await?;
        }
        let published = call(address, master.get_published_topics("")).await?;
        shared.state().published = published;
        Ok(())
    }

    async fn advertise(&mut self) -> Result<()> {
        let new = self.shared.state().adverts[self.publishers.len()..].to_vec();
        for advert in new {
            let Advert { topic, schema, is_latched } = &advert;
            let definition = schema.definition();
            let opening = call(self.address, self.node.advertise_any(topic, schema.name, &definition, 1, *is_latched));
            let publisher = Arc::new(sockets::mended(self.own_ip.is_loopback(), opening).await??);
            let sender = Arc::clone(&publisher);
            // It only fills a queue, and never waits.
            let sink = move |framed| {
                drop(pollster::block_on(sender.publish_bytes(Bytes::from_owner(framed))));
                true
            };
            self.shared.state().connect(topic, Box::new(sink));
            self.publishers.push((advert, publisher));
        }
        Ok(())
    }

    async fn subscribe(&mut self) -> Result<()> {
        let wanted = self.shared.state().subscriptions.clone();
        for topic in self.readers.keys().cloned().collect::<Vec<_>>() {
            let Some(reader) = self.readers.remove(&topic) else { continue };
            let has_publisher = self.shared.state().published.iter().any(|(name, _)| *name == topic);
            if !wanted.contains(&topic) {
                reader.abort();
            } else if !reader.is_finished() {
                self.readers.insert(topic, reader);
            } else if has_publisher {
                drop(reader.await);
                // The client lets go of the old connections in a task of its own.
                sleep(TICK).await;
            } else {
                self.read(topic, reader.await?);
            }
        }
        for topic in wanted {
            if !self.readers.contains_key(&topic) {
                let subscriber = call(self.address, self.node.subscribe_any(&topic, RECEIVE_QUEUE)).await?;
                self.read(topic, subscriber);
            }
        }
        Ok(())
    }

    fn read(&mut self, topic: String, subscriber: SubscriberAny) {
        self.readers.insert(topic.clone(), tokio::spawn(read_until_silent(Arc::clone(self.shared), topic, subscriber)));
    }
}

async fn read_until_silent(shared: Arc<SharedNode>, topic: String, mut subscriber: SubscriberAny) -> SubscriberAny {
    loop {
        match timeout(SILENCE, subscriber.next()).await {
            Ok(Some(Ok(framed))) => shared.deliver(&topic, framed.get(LENGTH_BYTES..).unwrap_or_default(), 0),
            Ok(Some(Err(_lagged))) => {}
            // Without a master nobody could connect it again, so it is still listened to.
            Err(_) if shared.state().fault.is_some() => {}
            Ok(None) | Err(_) => return subscriber,
        }
    }
}
