//! The names of inputs that are not paths.

use std::path::Path;

use crate::files::text;
use crate::simulator;

/// The input that names a live camera.
pub(crate) const CAMERA: &str = "astra";

/// The scene that `demo` or `demo:SCENE` names, if `spec` has that form.
pub(super) fn scene_name(spec: &Path) -> Option<&str> {
    match spec.to_str()? {
        "demo" => Some("room"),
        spec => spec.strip_prefix("demo:"),
    }
}

/// The file or folder that `spec` names, if it names one.
pub(crate) fn named_path(spec: &Path) -> Option<&Path> {
    match scene_name(spec) {
        Some(scene) => simulator::built_in(scene).is_none().then(|| Path::new(scene)),
        None => Some(spec).filter(|spec| *spec != Path::new(CAMERA)),
    }
}

/// A name for the same input that holds in any working folder.
pub(crate) fn lasting_name(spec: &Path) -> String {
    let whole = |path: &Path| Some(text::of_path(&std::path::absolute(path).ok().filter(|path| path.exists())?));
    let name = match scene_name(spec) {
        Some(scene) if simulator::built_in(scene).is_some() => None,
        Some(scene) => whole(Path::new(scene)).map(|path| format!("demo:{path}")),
        None => whole(spec).filter(|_| spec != Path::new(CAMERA)),
    };
    name.unwrap_or_else(|| text::of_path(spec))
}
