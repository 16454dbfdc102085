//! Recordings inside a `.zip`.

use std::io::{Cursor, Write};
use std::path::Path;

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::clip::Clip;
use super::damage::assert_survives_damage;
use super::{files_below, open, refusal, warns_of};
use crate::sandbox::Sandbox;

fn zipped(files: impl IntoIterator<Item = (String, Vec<u8>)>) -> Vec<u8> {
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        writer.start_file(name, SimpleFileOptions::default()).unwrap();
        writer.write_all(&bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

/// As macOS packs a folder.
fn zipped_folder(folder: &Path) -> Vec<u8> {
    let named = |path: &Path| format!("my scan/{}", path.strip_prefix(folder).unwrap().display());
    let mut files: Vec<_> =
        files_below(folder).iter().map(|path| (named(path), std::fs::read(path).unwrap())).collect();
    files.sort_by_key(|(name, _)| name.ends_with(".png").then(|| name.rsplit('/').next().unwrap().to_owned()));
    zipped([("__MACOSX/my scan/._depth.txt".into(), vec![0; 9])].into_iter().chain(files))
}

#[test]
fn a_zip_reads_as_what_it_holds_and_a_cut_one_keeps_its_whole_frames() {
    let sandbox = Sandbox::new();
    let clip = Clip::tiny(&sandbox);
    clip.write_open3d(&sandbox.path("open3d"));
    clip.write_stray(&sandbox.path("stray"), 0);
    let folder = zipped_folder(&sandbox.path("open3d"));
    sandbox.write("folder.zip", &folder);
    sandbox.write("file.zip", zipped([("scene.sens".into(), clip.sens(true, None))]));
    sandbox.write("stray.zip", zipped_folder(&sandbox.path("stray")));
    ["folder.zip", "file.zip"]
        .into_iter()
        .for_each(|name| assert_eq!(clip.assert_read_from(sandbox.path(name)), [""; 0]));
    assert!(sandbox.succeeds("info stray.zip").stdout.contains("Stray Scanner folder, in a zip archive"));
    assert!(sandbox.succeeds("info stray.zip --format images").stdout.contains("numbered images, in a zip archive"));

    let mut streamed = ZipWriter::new_stream(Vec::new());
    let mut whole = zip::ZipArchive::new(Cursor::new(&folder)).unwrap();
    for name in whole.file_names().map(|name| name.unwrap().into_owned()).collect::<Vec<_>>() {
        streamed.start_file(&name, SimpleFileOptions::default()).unwrap();
        std::io::copy(&mut whole.by_name(&name).unwrap(), &mut streamed).unwrap();
    }
    for bytes in [&folder, &streamed.finish().unwrap().into_inner()] {
        sandbox.write("cut.zip", &bytes[..bytes.len() / 2]);
        let mut cut = open(sandbox.path("cut.zip"));
        let depths: Vec<_> = cut.by_ref().map(|frame| frame.unwrap().depth).collect();
        assert!(warns_of(&cut, "partial") && (3..12).contains(&depths.len()));
        assert!(depths.iter().zip(&clip.frames).all(|(depth, frame)| *depth == frame.depth));
    }
    super::clip::put(&sandbox.path("tmp/plumbline-unpacked-killed"), ".in-use", "\n");
    assert!(sandbox.command("info file.zip").env("TMPDIR", sandbox.path("tmp")).output().unwrap().status.success());
    assert_eq!(std::fs::read_dir(sandbox.path("tmp")).unwrap().count(), 0);
    ["folder.zip", "file.zip"].into_iter().for_each(|name| assert_survives_damage(&sandbox.path(name), 150));
}

#[test]
fn a_zip_neither_leaves_its_folder_nor_fills_the_disk() {
    let sandbox = Sandbox::new();
    let outside = sandbox.path("outside");
    let by_parents = format!("{}{}", "../".repeat(9), outside.display());
    for name in [outside.display().to_string(), by_parents.replace('/', "\\"), by_parents] {
        sandbox.write("bad.zip", zipped([(name, vec![1])]));
        assert!(refusal(sandbox.path("bad.zip")).contains("leaves its folder") && !outside.exists());
    }
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    writer.add_symlink("link", sandbox.path("").display().to_string(), SimpleFileOptions::default()).unwrap();
    writer.start_file("link/outside", SimpleFileOptions::default()).unwrap();
    sandbox.write("link.zip", writer.finish().unwrap().into_inner());
    assert!(refusal(sandbox.path("link.zip")).contains("holds no recording") && !outside.exists());
    sandbox.write("bomb.zip", zipped([("depth.txt".into(), vec![0; 100 << 20])]));
    assert!(refusal(sandbox.path("bomb.zip")).contains("100 times its size"));
}
