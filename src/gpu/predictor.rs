//! What a tracker needs of a map.

use anyhow::Result;

use super::commands::Commands;
use super::stage_images::ModelView;
use crate::geometry::Pose;

/// Renders what a camera should see.
pub trait Predictor {
    /// The last rendering, which may still be under way.
    fn prediction(&self) -> &ModelView;

    /// Renders the map from a pose, without changing it.
    fn predict(&mut self, world_from_camera: &Pose) -> Result<()>;

    /// The same for a camera that is being followed, and has not jumped. What it may have drifted from can be left out.
    fn predict_for_tracking(&mut self, world_from_camera: &Pose) -> Result<()> {
        self.predict(world_from_camera)
    }

    /// Runs the commands that `record` makes of the prediction, and waits for them. If the map turns out to have
    /// needed a second try at its last frame, they are recorded and run again.
    fn with_prediction(&mut self, record: &mut dyn FnMut(&mut Commands, &ModelView)) -> Result<()>;
}
