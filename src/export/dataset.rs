//! The export that Gaussian splats and radiance fields are trained on.

use std::path::Path;

use anyhow::Result;

use super::job::{ExportJob, ExportStep};
use crate::files::output_guard::OutputGuard;
use crate::formats::write::Dataset;
use crate::geometry::Mesh;
use crate::mesh::TrainingViews;

impl ExportJob<'_> {
    pub(super) fn save_dataset(&mut self, mesh: &Mesh, to: &Path) -> Result<()> {
        self.begin(ExportStep::Choosing);
        let (frames, model_from_world) = (self.result.kept_frames(self.edits.erased_stamps())?, self.model_from_world);
        frames.lend(&model_from_world, |sequence| {
            let chosen = TrainingViews::choose(mesh, sequence)?;
            let (camera, cloud, view_count) = (chosen.camera, &chosen.cloud, chosen.views.len());
            self.tell(
                "Images",
                format!("{view_count} of {} frames, {}×{}", sequence.views.len(), camera.width, camera.height),
            );
            self.tell("Points", cloud.len().to_string());
            let (dataset, guard) = (
                Dataset { camera, cloud, view_count, photo: &|index| chosen.photo(index) },
                OutputGuard::new(self.options.overwrite),
            );
            dataset.save(to, &guard, &mut |share| (self.progress)(ExportStep::Writing, share))
        })?;
        self.told.warnings.extend(frames.warning());
        Ok(())
    }
}
