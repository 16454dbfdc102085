//! Finds the keyframes that share features with a view, however it is framed: multi-index hashing.
//! Two descriptors of one point differ in few bits, so some substring of them is likely to be the same.

use std::sync::Arc;

use rayon::prelude::*;

use super::keyframe::Keyframe;
use super::orb::OrbFeature;

const TABLES: usize = 16;
const KEY_BITS: usize = 14;
/// Of a descriptor's 256 bits.
const MAX_DIFFERING_BITS: u32 = 48;
/// A crowded bucket says little, so only this many of its newest features are looked at.
const MAX_PROBES: usize = 96;
const END: u32 = u32::MAX;

/// Each bucket is a chain through `entries`.
#[derive(Clone, Default)]
pub struct FeatureIndex {
    heads: Vec<u32>,
    entries: Vec<IndexEntry>,
}

#[derive(Clone)]
struct IndexEntry {
    node: u32,
    feature: u32,
    next: [u32; TABLES],
}

impl FeatureIndex {
    pub fn add(&mut self, node: usize, features: &[OrbFeature]) {
        self.heads.resize(TABLES << KEY_BITS, END);
        for (feature, own) in (0..).zip(features) {
            let next = buckets(own).map(|bucket| std::mem::replace(&mut self.heads[bucket], self.entries.len() as u32));
            self.entries.push(IndexEntry { node: node as u32, feature, next });
        }
    }

    /// For each keyframe. A feature's one vote is shared among the keyframes that have its like, so that a pattern
    /// which is everywhere counts for little.
    pub fn votes(&self, keyframes: &[Arc<Keyframe>], features: &[OrbFeature]) -> Vec<f32> {
        let nodes_like = |probed: &mut Vec<_>, feature: &OrbFeature| {
            let is_alike = |entry: &&IndexEntry| {
                keyframes[entry.node as usize].features[entry.feature as usize].differing_bits(feature)
                    <= MAX_DIFFERING_BITS
            };
            self.probe(feature, probed);
            let mut nodes: Vec<_> = probed.iter().copied().filter(is_alike).map(|entry| entry.node as usize).collect();
            nodes.sort_unstable();
            nodes.dedup();
            nodes
        };
        let mut votes = vec![0.0; keyframes.len()];
        for nodes in features.par_iter().with_min_len(32).map_init(Vec::new, nodes_like).collect::<Vec<_>>() {
            nodes.iter().for_each(|node| votes[*node] += (nodes.len() as f32).sqrt().recip());
        }
        votes
    }

    /// Lists the entries in a feature's buckets. The chains are walked side by side, so that their cache misses overlap.
    fn probe<'a>(&'a self, feature: &OrbFeature, probed: &mut Vec<&'a IndexEntry>) {
        let mut cursors = buckets(feature).map(|bucket| self.heads.get(bucket).copied().unwrap_or(END));
        probed.clear();
        for _ in 0..MAX_PROBES {
            if cursors == [END; TABLES] {
                break;
            }
            for (table, cursor) in cursors.iter_mut().enumerate() {
                if let Some(entry) = self.entries.get(*cursor as usize) {
                    probed.push(entry);
                    *cursor = entry.next[table];
                }
            }
        }
    }
}

fn buckets(feature: &OrbFeature) -> [usize; TABLES] {
    let substrings = feature.substrings();
    std::array::from_fn(|table| table << KEY_BITS | usize::from(substrings[table]) >> (16 - KEY_BITS))
}
