//! All settings. Their defaults and reasons stand once, in configs/default.toml.

use std::ops::RangeInclusive;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use crate::backend::GlobalSettings;
use crate::error::{ErrorKind, OfKind};
use crate::frontend::icp::TrackingSettings;
use crate::frontend::odometry::{OdometryMode, OdometrySettings};
use crate::geometry::{OccupancySettings, SensorKind};
use crate::map::MapSettings;
use crate::map::tsdf::{Budget, VolumeSettings};
use crate::preprocess::SensorSettings;
use crate::room::MeshSettings;
use crate::store::Contents;

const DEFAULTS: &str = include_str!("../../configs/default.toml");
/// Each by the name that stands for its file.
pub(crate) const PRESETS: [(&str, &str); 3] = [
    ("fast", include_str!("../../configs/fast.toml")),
    ("default", DEFAULTS),
    ("fine", include_str!("../../configs/fine.toml")),
];

/// Everything about a scan that can be chosen, by the keys of `configs/default.toml`. Its values are always valid.
#[derive(Clone, Debug, PartialEq)]
pub struct Settings(pub(crate) Sections);

/// Each stage's own settings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Sections {
    pub sensor: SensorSettings,
    pub odometry: OdometrySettings,
    pub tracking: TrackingSettings,
    pub map: MapSettings,
    pub volume: VolumeSettings,
    pub mesh: MeshSettings,
    pub global: GlobalSettings,
    pub occupancy: OccupancySettings,
}

impl Default for Settings {
    fn default() -> Self {
        Self(toml::from_str(DEFAULTS).expect("configs/default.toml lists every setting"))
    }
}

impl Settings {
    /// The defaults, changed first by a TOML file and then by overrides such as `volume.voxel_m=0.02`. Where there is no
    /// file of that name, `fast`, `default` and `fine` stand for those of `configs/`.
    pub fn load(config: Option<&Path>, overrides: &[String]) -> Result<Self> {
        Self::default().overridden(config, overrides).of_kind(ErrorKind::Settings)
    }

    /// Those that a scan was last made with.
    pub(crate) fn of_scan(contents: &Contents) -> Result<Self> {
        Self::default().with_toml(&contents.settings).context("cannot use the scan's own settings; update plumbline")
    }

    pub(crate) fn to_toml(&self) -> Result<String> {
        Ok(toml::to_string(&self.0)?)
    }

    /// These settings, changed as [`Self::load`] changes the defaults.
    pub(crate) fn overridden(&self, config: Option<&Path>, overrides: &[String]) -> Result<Self> {
        let mut changes = Vec::new();
        if let Some(path) = config {
            let named = PRESETS.iter().find(|(name, _)| path.as_os_str().eq_ignore_ascii_case(name) && !path.is_file());
            changes = changes_in(&named.map_or_else(|| crate::files::read_text(path), |(_, text)| Ok((*text).into()))?)
                .with_context(|| format!("cannot read the settings in {}", path.display()))?;
        }
        for change in overrides {
            let (key, text) =
                change.split_once('=').with_context(|| format!("the setting \"{change}\" needs the form KEY=VALUE"))?;
            // A bare word is a string, so that nobody has to quote it past their shell.
            changes.push((key.trim().to_owned(), text.trim().parse().unwrap_or_else(|_| text.trim().into())));
        }
        self.changed(changes)
    }

    /// These settings, changed by the text of a settings file.
    pub(crate) fn with_toml(&self, text: &str) -> Result<Self> {
        self.changed(changes_in(text)?)
    }

    fn changed(&self, changes: Vec<(String, Value)>) -> Result<Self> {
        let mut table = Table::try_from(&self.0)?;
        let known: Vec<String> = flatten(table.clone()).into_iter().map(|(key, _)| key).collect();
        let mut sections = self.0.clone();
        for (key, value) in changes {
            let slot = key.split_once('.').and_then(|(section, name)| table.get_mut(section)?.get_mut(name));
            let Some(slot) = slot else { bail!("there is no setting {key}; the settings are {}", known.join(", ")) };
            *slot = value.clone();
            sections = match table.clone().try_into() {
                Ok(sections) => sections,
                Err(error) => bail!("{key} cannot be {value}: {}", error.message()),
            };
        }
        sections.validate()?;
        Ok(Self(sections))
    }
}

impl Sections {
    /// A range or a step of fusion that has been left at its default becomes that of the sensor's kind.
    pub(super) fn for_sensor(&self, kind: SensorKind) -> Self {
        let mut sections = self.clone();
        if self.sensor.max_depth_m == SensorKind::default().max_depth_m()
            && self.sensor.min_depth_m < kind.max_depth_m()
        {
            sections.sensor.max_depth_m = kind.max_depth_m();
        }
        if self.volume.fuse_every_m == SensorKind::default().fuse_every_m() {
            sections.volume.fuse_every_m = kind.fuse_every_m();
        }
        sections
    }

    fn validate(&self) -> Result<()> {
        let Self { sensor, odometry, tracking, volume, occupancy, .. } = self;
        let budget_mb = if let Budget::Megabytes(megabytes) = volume.gpu_budget_mb { megabytes } else { 1.0 };
        let ranges: [(&str, f64, RangeInclusive<f64>); _] = [
            ("sensor.min_depth_m", sensor.min_depth_m, 0.05..=10.0),
            ("sensor.max_depth_m", sensor.max_depth_m, 0.2..=16.0),
            ("sensor.max_width_px", sensor.max_width_px.into(), 80.0..=4096.0),
            ("tracking.colour_weight", tracking.colour_weight, 0.0..=100.0),
            ("tracking.max_pixels", tracking.max_pixels.into(), 4000.0..=2e7),
            ("tracking.search_levels", tracking.search_levels.into(), 0.0..=8.0),
            ("volume.gpu_budget_mb", budget_mb, 1.0..=1e6),
            ("volume.voxel_m", volume.voxel_m, 0.002..=0.1),
            ("volume.fuse_every_m", volume.fuse_every_m, 0.0..=0.5),
            ("occupancy.cell_m", occupancy.cell_m, 0.01..=1.0),
            ("occupancy.min_height_m", occupancy.min_height_m, 0.0..=10.0),
            ("occupancy.max_height_m", occupancy.max_height_m, 0.0..=10.0),
        ];
        for (key, value, range) in ranges {
            ensure!(range.contains(&value), "{key} is {value}; it must be from {} to {}", range.start(), range.end());
        }
        ensure!(sensor.min_depth_m < sensor.max_depth_m, "sensor.min_depth_m must be less than sensor.max_depth_m");
        ensure!(
            occupancy.min_height_m < occupancy.max_height_m,
            "occupancy.min_height_m must be less than occupancy.max_height_m"
        );
        ensure!(
            tracking.dense || odometry.mode != OdometryMode::Off,
            "with tracking.dense false and odometry.mode off, nothing would track; change one of them"
        );
        Ok(())
    }
}

fn changes_in(text: &str) -> Result<Vec<(String, Value)>> {
    Ok(flatten(text.trim_start_matches('\u{feff}').parse()?))
}

/// Every value under its dotted key.
fn flatten(table: Table) -> Vec<(String, Value)> {
    let entries = |(key, value): (String, Value)| match value {
        Value::Table(inner) => {
            flatten(inner).into_iter().map(|(name, value)| (format!("{key}.{name}"), value)).collect()
        }
        value => vec![(key, value)],
    };
    table.into_iter().flat_map(entries).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn overrides_follow_the_file_and_whole_numbers_serve_as_decimals() {
        let overrides = ["volume.voxel_m=0.03".to_owned(), " sensor.max_depth_m = 3".to_owned()];
        let settings = Settings::load(Some("configs/fast.toml".as_ref()), &overrides).unwrap().0;
        assert_eq!((settings.volume.voxel_m, settings.sensor.max_depth_m), (0.03, 3.0));
        assert_eq!(settings.sensor.max_width_px, 212);
    }

    #[test]
    fn every_preset_is_valid() {
        for entry in std::fs::read_dir("configs").unwrap() {
            let path = entry.unwrap().path();
            let settings = Settings::load(Some(&path), &[]).unwrap();
            assert_eq!(settings == Settings::default(), path.ends_with("default.toml"));
        }
    }

    #[test]
    fn a_bad_setting_is_named() {
        for change in ["volume.voxl=1", "voxel_m=1", "volume.voxel_m=0", "volume.voxel_m=nan", "volume.voxel_m=big"]
            .into_iter()
            .chain(["sensor.max_width_px=-4", "sensor.min_depth_m=5", "volume.voxel_m"])
        {
            let message = Settings::load(None, &[change.to_owned()]).unwrap_err().to_string();
            assert!(message.contains(change.split('=').next().unwrap()), "{change}: {message}");
        }
    }
}
