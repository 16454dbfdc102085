//! Decodes the frames that the map wants again ahead of their turn. On a card that takes longer than fusing them.

use std::iter::{Peekable, Zip};
use std::vec::IntoIter;

use anyhow::Result;

use crate::geometry::{Frame, FrameId};
use crate::map::Map;
use crate::store::{self, Store};

type Frames = Box<dyn Iterator<Item = Result<Frame>> + Send>;

/// It must be replaced whenever the map is corrected, since an undo may have given its ids to other frames.
#[derive(Default)]
pub(super) struct Rereading(Option<Peekable<Zip<IntoIter<FrameId>, Frames>>>);

impl Rereading {
    /// `id` is the frame that the map wants most. None if it cannot be read.
    pub fn read(&mut self, id: FrameId, map: &dyn Map, store: &mut Store) -> Result<Option<Frame>> {
        let mut next = self.0.as_mut().and_then(|ahead| ahead.next_if(|(next, _)| *next == id));
        if next.is_none() && store.contents().kept.contains_key(&id) {
            let kept = |id| Some((id, store.contents().kept.get(&id)?.clone()));
            let (ids, images): (Vec<_>, Vec<_>) = map.wanted_frames().into_iter().filter_map(kept).unzip();
            let frames: Frames = Box::new(store::read_ahead(images)?);
            next = self.0.insert(ids.into_iter().zip(frames).peekable()).next();
        }
        Ok(next.and_then(|(id, frame)| store.unless_damaged(id, frame)))
    }
}
