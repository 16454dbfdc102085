//! The `global` settings.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct GlobalSettings {
    pub enabled: bool,
    pub pieces: bool,
    pub finish: bool,
    pub loops: bool,
    pub planes: bool,
    pub calibrate: bool,
}

impl GlobalSettings {
    pub fn finishes(&self) -> bool {
        self.enabled && self.finish
    }
}
