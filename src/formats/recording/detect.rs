//! Finds the recording that a path means, and tells its format from its contents.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::index::RecordingIndex;
use super::phone::{scanner_app, stray};
use super::{FormatName, InputOptions, archive, azure, klg, numbered, oni, rosbag, rtabmap, sens, tum};
use crate::formats::listing::{self, FolderEntry, Listing, Series};
use crate::formats::ros::sqlite;

const SEARCH_LEVELS: usize = 3;
const MAX_SEARCHED_FOLDERS: usize = 2000;
const LISTED_CHOICES: usize = 12;
const KNOWN_FORMATS: &str = "a .sens, .klg, .oni, .mkv, .bag, .mcap or .db3 file, a phone app's export, a folder of depth \
                             and colour images, or a .zip or .tgz of one";

/// A recording, and where it is.
pub(super) struct DetectedRecording {
    pub path: PathBuf,
    pub format: RecordingFormat,
}

pub(super) enum RecordingFormat {
    Sens,
    Klg,
    Ros1Bag,
    /// The files that one recording was split into.
    Mcap(Vec<PathBuf>),
    Db3(Vec<PathBuf>),
    Oni,
    Mkv,
    Stray,
    ScannerApp,
    Rtabmap,
    Archive,
    Tum(tum::ImageLists),
    Numbered(numbered::NumberedImages),
}

/// The error for a folder with several recordings, or a ROS master with several cameras.
#[derive(Debug)]
pub(crate) struct Choices {
    pub found: String,
    pub recordings: Vec<PathBuf>,
}

impl std::fmt::Display for Choices {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{}; choose one:", self.found)?;
        self.recordings.iter().take(LISTED_CHOICES).try_for_each(|path| write!(formatter, "\n  {}", path.display()))?;
        if self.recordings.len() > LISTED_CHOICES { write!(formatter, "\n  and more") } else { Ok(()) }
    }
}

impl std::error::Error for Choices {}

impl DetectedRecording {
    /// The recording at `path`, the one that it is a part of, or the only one below it.
    pub fn at(path: &Path, format: Option<FormatName>) -> Result<Self> {
        let name = path.display();
        let metadata = path.metadata().with_context(|| format!("cannot open {name}; give a recording, or `demo`"))?;
        let is_archive = Self::file(path).is_some_and(|found| matches!(found.format, RecordingFormat::Archive));
        if let Some(format) = format.filter(|_| !is_archive) {
            return Self::named(path, format);
        }
        let found = if metadata.is_dir() {
            path.read_dir().with_context(|| format!("cannot open {name}"))?;
            let parent = listing::parent(path).filter(|_| numbered::is_part(&Listing::of(path)));
            parent
                .and_then(|parent| Self::folder(&Listing::of(&parent)))
                .map_or_else(|| Self::below(path), |found| Ok(Some(found)))?
        } else {
            File::open(path).with_context(|| format!("cannot open {name}"))?;
            Self::file(path).or_else(|| Self::around(path))
        };
        found.with_context(|| format!("found no recording at {name}; give {KNOWN_FORMATS}"))
    }

    /// The file or folder at `path`, taken to be of this format.
    pub fn named(path: &Path, name: FormatName) -> Result<Self> {
        let folder = Listing::of(path);
        let parts = |extension| if path.is_dir() { bag_parts(&folder, extension) } else { Some(vec![path.into()]) };
        let format = match name {
            FormatName::Tum => tum::ImageLists::find(&folder).map(RecordingFormat::Tum),
            FormatName::Images => numbered::NumberedImages::find(&folder).map(RecordingFormat::Numbered),
            FormatName::Mcap => parts("mcap").map(RecordingFormat::Mcap),
            FormatName::Db3 => parts("db3").map(RecordingFormat::Db3),
            FormatName::Stray => path.is_dir().then_some(RecordingFormat::Stray),
            FormatName::ScannerApp => path.is_dir().then_some(RecordingFormat::ScannerApp),
            FormatName::Rtabmap => path.is_dir().then_some(RecordingFormat::Rtabmap),
            FormatName::Sens => path.is_file().then_some(RecordingFormat::Sens),
            FormatName::Klg => path.is_file().then_some(RecordingFormat::Klg),
            FormatName::Oni => path.is_file().then_some(RecordingFormat::Oni),
            FormatName::Mkv => path.is_file().then_some(RecordingFormat::Mkv),
            FormatName::Bag => path.is_file().then_some(RecordingFormat::Ros1Bag),
        };
        let absent = || {
            format!(
                "{} is no recording of that --format; name its very file or folder, or leave the flag out",
                path.display()
            )
        };
        Ok(Self { path: path.into(), format: format.with_context(absent)? })
    }

    /// The recording that `folder` is, or the only one below it.
    pub fn below(folder: &Path) -> Result<Option<Self>> {
        let (mut found, mut level, mut budget) = (Vec::new(), vec![folder.to_owned()], MAX_SEARCHED_FOLDERS);
        for _ in 0..=SEARCH_LEVELS {
            for listing in std::mem::take(&mut level).into_iter().take(budget).map(|path| Listing::of(&path)) {
                budget -= 1;
                if let Some(recording) = Self::folder(&listing) {
                    found.push(recording);
                } else {
                    let files = listing.files().filter(|file| !file.is_image() && file.extension() != "txt");
                    found.extend(files.take(MAX_SEARCHED_FOLDERS).filter_map(Self::file_in_folder));
                    level.extend(listing.folders().map(|inner| inner.path.clone()));
                }
                if found.len() > LISTED_CHOICES {
                    budget = 0;
                    break;
                }
            }
        }
        // A download that lies beside what it was unpacked to is not a second recording.
        let folders: Vec<_> = found.iter().map(|one| one.path.clone()).filter(|path| path.is_dir()).collect();
        let is_unpacked = |path: &Path| {
            [path.with_extension(""), path.with_extension("").with_extension("")]
                .iter()
                .any(|stem| folders.contains(stem))
        };
        found.retain(|one| !matches!(one.format, RecordingFormat::Archive) || !is_unpacked(&one.path));
        if found.len() > 1 {
            let recordings = found.into_iter().map(|one| one.path).collect();
            bail!(Choices { found: format!("{} holds several recordings", folder.display()), recordings });
        }
        Ok(found.pop())
    }

    /// The recording that a file belongs to: that of its folder or of the folder above, or one that it is named after.
    fn around(file: &Path) -> Option<Self> {
        let folder = Listing::of(&listing::parent(file)?);
        if let Some(lists) = tum::ImageLists::of_association(file) {
            return Some(Self { path: folder.path, format: RecordingFormat::Tum(lists) });
        }
        let above = listing::parent(&folder.path).map(|above| Listing::of(&above));
        let as_part = above.filter(|_| numbered::is_part(&folder)).and_then(|above| Self::folder(&above));
        let name = listing::file_name(file).to_lowercase();
        let is_namesake =
            |other: &&FolderEntry| other.name.rsplit_once('.').is_some_and(|(stem, _)| name.starts_with(stem));
        let namesake = || folder.files().filter(is_namesake).find_map(Self::file_in_folder);
        as_part.or_else(|| Self::folder(&folder)).or_else(namesake)
    }

    fn folder(folder: &Listing) -> Option<Self> {
        let bag = |extension, format: fn(_) -> _| {
            bag_parts(folder, extension).filter(|parts| is_one_bag(folder, parts)).map(format)
        };
        let format = (bag("mcap", RecordingFormat::Mcap).or_else(|| bag("db3", RecordingFormat::Db3)))
            .or_else(|| stray::is_in(folder).then_some(RecordingFormat::Stray))
            .or_else(|| scanner_app::is_in(folder).then_some(RecordingFormat::ScannerApp))
            .or_else(|| rtabmap::is_in(folder).then_some(RecordingFormat::Rtabmap))
            .or_else(|| tum::ImageLists::find(folder).map(RecordingFormat::Tum))
            .or_else(|| numbered::NumberedImages::find(folder).map(RecordingFormat::Numbered))?;
        Some(Self { path: folder.path.clone(), format })
    }

    /// Where nobody chose the file, any gzip stream, film or SQLite database is too weak a sign.
    fn file_in_folder(file: &FolderEntry) -> Option<Self> {
        Self::file(&file.path).filter(|found| match found.format {
            RecordingFormat::Archive => file.mentions(&[".tgz", ".tar", ".zip"]),
            RecordingFormat::Db3(_) => file.mentions(&[".db3"]),
            RecordingFormat::Mkv => file.extension() == "mkv",
            _ => true,
        })
    }

    fn file(path: &Path) -> Option<Self> {
        let mut head = Vec::new();
        File::open(path.is_file().then_some(path)?).ok()?.take(512).read_to_end(&mut head).ok()?;
        // An extension only decides which reader explains what is wrong with a damaged file.
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let format = match extension.as_str() {
            _ if head.starts_with(b"#ROSBAG") => RecordingFormat::Ros1Bag,
            _ if head.starts_with(b"\x89MCAP") => RecordingFormat::Mcap(vec![path.into()]),
            _ if head.starts_with(sqlite::MAGIC) => RecordingFormat::Db3(vec![path.into()]),
            _ if head.starts_with(oni::MAGIC) => RecordingFormat::Oni,
            _ if head.starts_with(azure::matroska::MAGIC) => RecordingFormat::Mkv,
            "klg" if klg::starts_like(&head) => RecordingFormat::Klg,
            _ if archive::starts_like(&head) => RecordingFormat::Archive,
            _ if klg::starts_like(&head) => RecordingFormat::Klg,
            _ if sens::starts_like(&head) => RecordingFormat::Sens,
            "sens" => RecordingFormat::Sens,
            "klg" => RecordingFormat::Klg,
            "bag" => RecordingFormat::Ros1Bag,
            "mcap" => RecordingFormat::Mcap(vec![path.into()]),
            "db3" => RecordingFormat::Db3(vec![path.into()]),
            "zstd" if path.with_extension("").extension()? == "db3" => RecordingFormat::Db3(vec![path.into()]),
            "zstd" if path.with_extension("").extension()? == "mcap" => RecordingFormat::Mcap(vec![path.into()]),
            "oni" => RecordingFormat::Oni,
            "mkv" => RecordingFormat::Mkv,
            "tgz" | "zip" => RecordingFormat::Archive,
            _ => return None,
        };
        Some(Self { path: path.into(), format })
    }

    /// An archive is unpacked first, and what it holds is read.
    pub fn read(self, options: &InputOptions) -> Result<RecordingIndex> {
        match self.format {
            RecordingFormat::Sens => sens::open(&self.path),
            RecordingFormat::Klg => klg::open(&self.path, options),
            RecordingFormat::Ros1Bag => rosbag::open_bag(&self.path),
            RecordingFormat::Mcap(parts) => rosbag::open_mcap(&parts),
            RecordingFormat::Db3(parts) => rosbag::open_db3(&parts),
            RecordingFormat::Oni => oni::open(&self.path),
            RecordingFormat::Mkv => azure::open(&self.path),
            RecordingFormat::Stray => stray::open(&Listing::of(&self.path)),
            RecordingFormat::ScannerApp => scanner_app::open(&Listing::of(&self.path)),
            RecordingFormat::Rtabmap => rtabmap::open(&Listing::of(&self.path)),
            RecordingFormat::Tum(lists) => tum::open(&Listing::of(&self.path), &lists),
            RecordingFormat::Numbered(images) => Ok(numbered::open(&Listing::of(&self.path), images)),
            RecordingFormat::Archive => bail!("it is an archive within an archive; unpack it first"),
        }
    }
}

/// The files of a ROS 2 bag, in order of their numbers. A compressed one counts only where its plain copy is absent.
fn bag_parts(folder: &Listing, extension: &str) -> Option<Vec<PathBuf>> {
    let ending = |ending: String| folder.files().filter(move |file| file.name.ends_with(&ending)).collect::<Vec<_>>();
    let parts =
        [format!(".{extension}"), format!(".{extension}.zstd")].map(ending).into_iter().rev().max_by_key(Vec::len)?;
    let in_order =
        Series::among(parts.iter().copied()).into_iter().next().filter(|series| series.files.len() == parts.len());
    let paths = in_order.map(|series| series.files.into_iter().map(|(_, path)| path).collect());
    Some(paths.unwrap_or_else(|| parts.iter().map(|part| part.path.clone()).collect())).filter(|_| !parts.is_empty())
}

/// A recording that was interrupted has no metadata.yaml, but its parts are named after its folder.
fn is_one_bag(folder: &Listing, parts: &[PathBuf]) -> bool {
    let prefix = format!("{}_", folder.name());
    folder.file("metadata.yaml").is_some()
        || parts.iter().all(|part| listing::file_name(part).to_lowercase().starts_with(&prefix))
}

/// Whether a file is a recording in itself.
pub(super) fn is_container(path: &Path) -> bool {
    DetectedRecording::file(path).is_some()
}
