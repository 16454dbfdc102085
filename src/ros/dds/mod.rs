//! Keeps a DDS participant in line with what [`Node`](super::Node) is asked for. DDS finds its peers again by itself.

mod conventions;
mod participant;
mod payload;

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex};
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use rustdds::no_key::{DataWriter, SimpleDataReader};
use rustdds::{DomainParticipant, GUID, Publisher, QosPolicies, RTPSEntity, Subscriber, Timestamp, Topic, TopicKind};

use super::shared::{Advert, SharedNode};
use crate::worker::lock;
use conventions::TopicOffer;
use payload::RawCdr;

const TICK: Duration = Duration::from_millis(4);
const DISCOVERY_INTERVAL: Duration = Duration::from_millis(100);
const RETRY_INTERVAL: Duration = Duration::from_secs(1);
/// For the last messages to be acknowledged.
const CLOSE_LIMIT: Duration = Duration::from_millis(700);
/// A larger step in a writer's numbers is no loss that could be counted.
const MAX_SEQUENCE_STEP: i64 = 10_000;

/// Returns when the node is closed.
pub fn serve(shared: &SharedNode, domain: u16) {
    while !shared.state().is_closed {
        if let Err(error) = DdsSession::join(shared, domain).and_then(DdsSession::keep_up) {
            shared.state().sinks.clear();
            shared.state().fault = Some(format!("cannot join ROS 2 domain {domain}: {error:#}"));
            sleep(RETRY_INTERVAL);
        }
    }
}

/// Its fields are dropped in this order, so that peers hear each reader and writer leave.
struct DdsSession<'a> {
    shared: &'a SharedNode,
    readers: HashMap<String, TopicReader>,
    writers: Vec<Arc<Mutex<TopicWriter>>>,
    /// Of every topic that another participant writes.
    offers: BTreeMap<String, TopicOffer>,
    subscriber: Subscriber,
    publisher: Publisher,
    participant: DomainParticipant,
}

type TopicWriter = DataWriter<Arc<[u8]>, RawCdr>;

struct TopicReader {
    reader: SimpleDataReader<Vec<u8>, RawCdr>,
    /// What it was made to match.
    offer: TopicOffer,
    /// A topic's cache outlives its readers, so a new one is offered what came before it.
    since: Timestamp,
    /// The writer of the last message, and its number for that.
    last: Option<(GUID, i64)>,
}

impl<'a> DdsSession<'a> {
    fn join(shared: &'a SharedNode, domain: u16) -> Result<Self> {
        let (participant, usual) = (participant::join(domain)?, QosPolicies::qos_none());
        let (subscriber, publisher) = (participant.create_subscriber(&usual)?, participant.create_publisher(&usual)?);
        let (readers, writers, offers) = Default::default();
        shared.state().fault = None;
        Ok(Self { shared, readers, writers, offers, subscriber, publisher, participant })
    }

    fn keep_up(mut self) -> Result<()> {
        let mut looked_at = None::<Instant>;
        while !self.shared.state().is_closed {
            if looked_at.is_none_or(|at| at.elapsed() > DISCOVERY_INTERVAL) {
                self.look_round();
                looked_at = Some(Instant::now());
            }
            self.advertise()?;
            self.subscribe()?;
            let own = self.participant.guid();
            self.readers.iter_mut().for_each(|(topic, reader)| reader.deliver(topic, self.shared, own));
            sleep(TICK);
        }
        self.shared.state().sinks.clear();
        let end = Instant::now() + CLOSE_LIMIT;
        for writer in &self.writers {
            lock(writer).wait_for_acknowledgments(end.saturating_duration_since(Instant::now())).ok();
        }
        Ok(())
    }

    fn look_round(&mut self) {
        let (own, writers) = (self.participant.guid().prefix, self.participant.discovered_writers());
        let others = writers.iter().map(|writer| &writer.publication_topic_data).filter(|it| it.key.prefix != own);
        self.offers = conventions::offers(others);
        let readers = self.participant.discovered_readers();
        let is_read = |topic: &mut String| {
            readers.iter().any(|reader| reader.subscription_topic_data.topic_name == conventions::dds_topic(topic))
        };
        let mut state = self.shared.state();
        state.unheard.take_if(is_read);
        state.published = self.offers.iter().map(|(name, offer)| (name.clone(), offer.type_name.clone())).collect();
    }

    fn topic(&self, name: &str, type_name: &str, qos: &QosPolicies) -> Result<Topic> {
        let (name, type_name) = (conventions::dds_topic(name), conventions::dds_type(type_name));
        Ok(self.participant.create_topic(name, type_name, qos, TopicKind::NoKey)?)
    }

    fn advertise(&mut self) -> Result<()> {
        let new = self.shared.state().adverts[self.writers.len()..].to_vec();
        for Advert { topic: name, schema, is_latched } in new {
            let qos = conventions::writer_qos(is_latched);
            let topic = self.topic(&name, schema.name, &qos)?;
            let writer = Arc::new(Mutex::new(self.publisher.create_datawriter_no_key(&topic, Some(qos))?));
            self.writers.push(Arc::clone(&writer));
            let sink = move |message| lock(&writer).write(message, Some(Timestamp::now())).is_ok();
            self.shared.state().connect(&name, Box::new(sink));
        }
        Ok(())
    }

    /// A reader is made anew when a writer comes that it would not match.
    fn subscribe(&mut self) -> Result<()> {
        let (wanted, offers) = (self.shared.state().subscriptions.clone(), &self.offers);
        self.readers
            .retain(|name, it| wanted.contains(name) && offers.get(name).is_none_or(|now| it.offer.matches(now)));
        for (name, offer) in wanted.iter().filter_map(|name| offers.get_key_value(name)) {
            if !self.readers.contains_key(name) {
                let (qos, since) =
                    (offer.reader_qos(), if offer.is_latched { Timestamp::ZERO } else { Timestamp::now() });
                let topic = self.topic(name, &offer.type_name, &qos)?;
                let reader = self.subscriber.create_simple_datareader_no_key(&topic, Some(qos));
                let reader = reader.map_err(|error| anyhow!("cannot subscribe to {name}: {error}"))?;
                self.readers.insert(name.clone(), TopicReader { reader, offer: offer.clone(), since, last: None });
            }
        }
        Ok(())
    }
}

impl TopicReader {
    fn deliver(&mut self, topic: &str, shared: &SharedNode, own: GUID) {
        self.reader.drain_read_notifications();
        while let Ok(Some(message)) = self.reader.try_take_one() {
            let (writer, number) = (message.writer_guid, i64::from(message.sequence_number));
            let last = self.last.replace((writer, number)).filter(|(last_writer, _)| *last_writer == writer);
            let step =
                last.map(|(_, last)| number.wrapping_sub(last)).filter(|step| (1..MAX_SEQUENCE_STEP).contains(step));
            if writer.prefix != own.prefix && message.receive_instant >= self.since {
                shared.deliver(topic, &message.sample, step.map_or(0, |step| step as usize - 1));
            }
        }
    }
}
