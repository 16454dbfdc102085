//! The choices that are remembered from one run to the next.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::library::Library;
use super::view_modes::Shading;
use crate::files::result;
use crate::geometry::LengthUnit;
use crate::gpu::Gpu;
use crate::map::MapKind;
use crate::slam::{PRESETS, Settings};

/// A change that older versions cannot read takes a new key.
const STORAGE_KEY: &str = "preferences-1";
const MAX_RECENT: usize = 5;
const MAX_KNOWN_SCANS: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Preset {
    Fast,
    Default,
    Fine,
}

impl Preset {
    pub const ALL: [Self; 3] = [Self::Fast, Self::Default, Self::Fine];

    pub fn name(self) -> &'static str {
        ["Fast", "Default", "Fine"][self as usize]
    }

    pub fn purpose(self) -> &'static str {
        match self {
            Self::Fast => "Small images and coarse voxels, for a slow machine.",
            Self::Default => "Half-size images, with frames fused as the view moves.",
            Self::Fine => "Every pixel of every frame. Needs a graphics card.",
        }
    }

    fn toml(self) -> &'static str {
        PRESETS[self as usize].1
    }
}

/// A preset, and the settings that have been changed from it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct QualityChoice {
    /// `None` leaves it to the adapter.
    pub preset: Option<Preset>,
    pub changes: BTreeMap<String, f64>,
    pub map: MapKind,
}

impl QualityChoice {
    pub fn preset(&self, can_be_fine: bool) -> Preset {
        self.preset.unwrap_or(if can_be_fine { Preset::Fine } else { Preset::Default })
    }

    pub fn settings(&self, can_be_fine: bool) -> Result<Settings> {
        let changes: Vec<_> = self.changes.iter().map(|(key, value)| format!("{key} = {value:?}")).collect();
        let mut settings = Settings::default().with_toml(self.preset(can_be_fine).toml())?;
        settings.0.map.kind = self.map;
        settings.with_toml(&changes.join("\n"))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Preferences {
    pub quality: QualityChoice,
    pub in_real_time: bool,
    pub shading: Shading,
    pub shows_timings: bool,
    /// The newest comes first.
    pub recent: Vec<PathBuf>,
    /// Those that have been saved or reviewed, the newest first.
    pub scans: Vec<PathBuf>,
    pub unit: LengthUnit,
    /// Where the last export's folder was made.
    pub export_parent: Option<PathBuf>,
    /// The last adapter that was timed, and whether it kept up at the fine preset.
    pub timed_adapter: Option<(String, bool)>,
}

impl Default for Preferences {
    fn default() -> Self {
        Self {
            quality: QualityChoice::default(),
            in_real_time: true,
            shading: Shading::default(),
            shows_timings: false,
            recent: Vec::new(),
            scans: Vec::new(),
            unit: LengthUnit::M,
            export_parent: None,
            timed_adapter: None,
        }
    }
}

impl Preferences {
    /// What cannot be read, or is no longer valid, goes back to its default.
    pub fn load(storage: Option<&dyn eframe::Storage>) -> Self {
        let mut loaded: Self = storage.and_then(|storage| eframe::get_value(storage, STORAGE_KEY)).unwrap_or_default();
        if loaded.quality.settings(true).is_err() {
            loaded.quality.changes.clear();
        }
        loaded
    }

    /// `None` if this adapter has not been timed.
    pub fn kept_up(&self, gpu: &Gpu) -> Option<bool> {
        self.timed_adapter.as_ref().filter(|(name, _)| *name == gpu.name()).map(|(_, kept_up)| *kept_up)
    }

    pub fn can_be_fine(&self, gpu: &Gpu) -> bool {
        self.kept_up(gpu).unwrap_or(gpu.is_discrete())
    }

    pub fn save(&self, storage: &mut dyn eframe::Storage) {
        eframe::set_value(storage, STORAGE_KEY, self);
    }

    /// A saved scan goes to the library. Inputs that are not paths are left out, and so are paths that the stored text could not hold.
    pub fn add_recent(&mut self, input: &Path) {
        let path = std::path::absolute(input).ok().filter(|path| input != super::words::DEMO && path.exists());
        let path = crate::ros::Address::in_spec(input).map(|_| input.to_owned()).or(path);
        if let Some(path) = path.filter(|path| path.to_str().is_some()) {
            let (list, max_count) = match result::holds_whole_result(&path) {
                true => (&mut self.scans, MAX_KNOWN_SCANS),
                false => (&mut self.recent, MAX_RECENT),
            };
            list.retain(|known| *known != path);
            list.insert(0, path);
            list.truncate(max_count);
        }
    }

    /// Starts to read it.
    pub fn library(&self, context: &egui::Context) -> Library {
        Library::read(context, [self.scans.as_slice(), &self.recent].concat(), self.scans_folder())
    }

    /// Where new scans are saved.
    pub fn scans_folder(&self) -> PathBuf {
        self.export_parent.clone().unwrap_or_else(|| std::env::home_dir().unwrap_or_default().join("Scans"))
    }

    /// A folder for an export that does not exist yet, so that accepting it replaces nothing.
    pub fn new_export_folder(&self, scan_name: &str) -> PathBuf {
        let parent = self.scans_folder();
        let numbered = (2..).map(|number| format!("{scan_name} {number}"));
        let mut folders = [scan_name.to_owned()].into_iter().chain(numbered).map(|name| parent.join(name));
        folders.find(|folder| !folder.exists()).unwrap_or(parent)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_adapter_that_keeps_up_gets_the_fine_preset_until_another_is_chosen() {
        let file = |name: &str| Settings::load(Some(format!("configs/{name}.toml").as_ref()), &[]).unwrap();
        assert_eq!(QualityChoice::default().settings(true).unwrap(), file("fine"));
        assert_eq!(QualityChoice::default().settings(false).unwrap(), file("default"));
        assert_eq!(
            QualityChoice { preset: Some(Preset::Fast), ..QualityChoice::default() }.settings(true).unwrap(),
            file("fast")
        );
    }

    #[test]
    fn a_suggested_export_folder_is_always_new() {
        let parent = tempfile::tempdir().unwrap();
        let preferences = Preferences { export_parent: Some(parent.path().into()), ..Preferences::default() };
        for name in ["hall", "hall 2", "hall 3"] {
            assert_eq!(preferences.new_export_folder("hall"), parent.path().join(name));
            std::fs::create_dir(parent.path().join(name)).unwrap();
        }
    }
}
