//! The `mesh` settings.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct MeshSettings {
    pub fill_holes: bool,
    pub flatten: bool,
}
