//! How ROS 2 lies on DDS: the names of topics and types, and quality of service.

use std::collections::BTreeMap;

use rustdds::discovery::PublicationBuiltinTopicData;
use rustdds::policy::{Durability, History, Reliability, ResourceLimits};
use rustdds::{Duration, QosPolicies, QosPolicyBuilder};

const TOPIC_PREFIX: &str = "rt";
const TYPE_INFIX: &str = "::msg::dds_::";
/// A write never waits for a slow reader.
const RELIABLE: Reliability = Reliability::Reliable { max_blocking_time: Duration::ZERO };
/// ROS 2's default.
const WRITER_DEPTH: i32 = 10;
/// How many messages may wait between two looks.
const IMAGE_DEPTH: i32 = 8;
const SMALL_DEPTH: i32 = 100;

/// What all the writers of a topic offer.
#[derive(Clone)]
pub struct TopicOffer {
    /// As ROS 1 would name it.
    pub type_name: String,
    is_reliable: bool,
    pub is_latched: bool,
}

pub fn dds_topic(name: &str) -> String {
    format!("{TOPIC_PREFIX}{name}")
}

pub fn dds_type(type_name: &str) -> String {
    type_name.replace('/', TYPE_INFIX) + "_"
}

/// By the topics' names in ROS. Services and other programs' topics are left out.
pub fn offers<'a>(writers: impl Iterator<Item = &'a PublicationBuiltinTopicData>) -> BTreeMap<String, TopicOffer> {
    let mut offers = BTreeMap::<String, TopicOffer>::new();
    for writer in writers {
        let name = writer.topic_name.strip_prefix(TOPIC_PREFIX).filter(|name| name.starts_with('/'));
        let Some((name, type_name)) = name.zip(writer.type_name.strip_suffix('_')) else { continue };
        let all = TopicOffer { type_name: type_name.replace(TYPE_INFIX, "/"), is_reliable: true, is_latched: true };
        let offer = offers.entry(name.into()).or_insert(all);
        // A writer that does not say is reliable and volatile.
        offer.is_reliable &= writer.reliability != Some(Reliability::BestEffort);
        offer.is_latched &= writer.durability.is_some_and(|durability| durability != Durability::Volatile);
    }
    offers
}

impl TopicOffer {
    /// As much as is offered: under best effort, one lost fragment loses a whole image.
    pub fn reader_qos(&self) -> QosPolicies {
        let depth = if self.type_name.ends_with("Image") { IMAGE_DEPTH } else { SMALL_DEPTH };
        let limits = ResourceLimits { max_samples: depth, max_instances: 1, max_samples_per_instance: depth };
        qos(self.is_reliable, self.is_latched, depth).resource_limits(limits).build()
    }

    /// Whether a reader for this offer hears all the writers of another.
    pub fn matches(&self, other: &Self) -> bool {
        self.type_name == other.type_name
            && self.is_reliable <= other.is_reliable
            && self.is_latched <= other.is_latched
    }
}

/// A reliable writer matches a reader of either kind.
pub fn writer_qos(is_latched: bool) -> QosPolicies {
    qos(true, is_latched, if is_latched { 1 } else { WRITER_DEPTH }).build()
}

fn qos(is_reliable: bool, is_latched: bool, depth: i32) -> QosPolicyBuilder {
    (QosPolicies::builder().reliability(if is_reliable { RELIABLE } else { Reliability::BestEffort }))
        .durability(if is_latched { Durability::TransientLocal } else { Durability::Volatile })
        .history(History::KeepLast { depth })
}
