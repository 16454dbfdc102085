//! What a folder holds, as a person sees it: names in any case, and none of the files that systems leave about.

use std::fs;
use std::path::{Path, PathBuf};

use crate::files::images;

pub(super) struct FolderEntry {
    /// In lower case.
    pub name: String,
    pub path: PathBuf,
    pub is_folder: bool,
}

/// A folder's entries in order of name. One that cannot be read has none.
pub(super) struct Listing {
    pub path: PathBuf,
    entries: Vec<FolderEntry>,
}

impl Listing {
    pub fn of(folder: &Path) -> Self {
        let entry = |entry: fs::DirEntry| {
            let (kind, path) = (entry.file_type().ok()?, entry.path());
            let is_folder = kind.is_dir() || kind.is_symlink() && path.is_dir();
            Some(FolderEntry { name: entry.file_name().to_string_lossy().to_lowercase(), path, is_folder })
        };
        let mut entries: Vec<_> = fs::read_dir(folder).into_iter().flatten().flatten().filter_map(entry).collect();
        entries.retain(|entry| !entry.name.starts_with('.') && entry.name != "__macosx");
        entries.sort_by(|a, b| a.name.cmp(&b.name));
        Self { path: folder.into(), entries }
    }

    pub fn files(&self) -> impl Iterator<Item = &FolderEntry> {
        self.entries.iter().filter(|entry| !entry.is_folder)
    }

    pub fn folders(&self) -> impl Iterator<Item = &FolderEntry> {
        self.entries.iter().filter(|entry| entry.is_folder)
    }

    pub fn file(&self, name: &str) -> Option<&Path> {
        self.files().find(|entry| entry.name == name).map(|entry| entry.path.as_path())
    }

    /// The folder's own name, in lower case.
    pub fn name(&self) -> String {
        let path = if self.path.file_name().is_some() { Ok(self.path.clone()) } else { self.path.canonicalize() };
        file_name(&path.unwrap_or_default()).to_lowercase()
    }
}

impl FolderEntry {
    pub fn extension(&self) -> &str {
        self.name.rsplit_once('.').map_or("", |(_, extension)| extension)
    }

    pub fn is_image(&self) -> bool {
        images::EXTENSIONS.contains(&self.extension())
    }

    pub fn mentions(&self, words: &[&str]) -> bool {
        words.iter().any(|word| self.name.contains(word))
    }
}

pub(super) fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// The folder that holds `path`, even if that is `.` or has no folder written before it.
pub(super) fn parent(path: &Path) -> Option<PathBuf> {
    match path.parent().filter(|parent| path.file_name().is_some() && !parent.as_os_str().is_empty()) {
        Some(parent) => Some(parent.into()),
        None => Some(path.canonicalize().ok()?.parent()?.into()),
    }
}

/// Files whose names differ only in their numbers.
#[derive(Default)]
pub(super) struct Series {
    /// The name, with `#` for each number.
    pub pattern: String,
    /// In order of the number that tells them apart, so 2 comes before 10.
    pub files: Vec<(f64, PathBuf)>,
}

impl Series {
    /// Every series among `entries`, the longest first.
    pub fn among<'a>(entries: impl Iterator<Item = &'a FolderEntry>) -> Vec<Self> {
        let mut named: Vec<_> = entries.map(|entry| (split_numbers(&entry.name), &entry.path)).collect();
        named.sort_by(|a, b| a.0.0.cmp(&b.0.0));
        let series = named.chunk_by(|a, b| a.0.0 == b.0.0).filter_map(|group| {
            let ((pattern, first_numbers), _) = &group[0];
            let by_column = |column: usize| {
                let mut files: Vec<_> = group.iter().map(|((_, numbers), path)| (numbers[column], *path)).collect();
                files.sort_by(|a, b| a.0.total_cmp(&b.0));
                files
            };
            let distinct = |files: &Vec<(f64, &PathBuf)>| files.chunk_by(|a, b| a.0 == b.0).count();
            let files = (0..first_numbers.len()).map(by_column).max_by_key(distinct)?;
            let files = files.into_iter().map(|(number, path)| (number, path.clone())).collect();
            Some(Self { pattern: pattern.clone(), files })
        });
        let mut series: Vec<_> = series.collect();
        series.sort_by_key(|series| std::cmp::Reverse(series.files.len()));
        series
    }

    pub fn file_numbered(&self, number: f64) -> Option<&Path> {
        self.files.binary_search_by(|(own, _)| own.total_cmp(&number)).ok().map(|at| self.files[at].1.as_path())
    }

    pub fn numbers(&self) -> Vec<f64> {
        self.files.iter().map(|(number, _)| *number).collect()
    }
}

/// `cam2_0.25.png` gives `cam#_#.png`, 2 and 0.25.
fn split_numbers(name: &str) -> (String, Vec<f64>) {
    let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
    let name = name.replace('#', "_");
    let (mut pattern, mut numbers, mut rest) = (String::new(), Vec::new(), name.as_str());
    while let Some(start) = rest.find(|c: char| c.is_ascii_digit()) {
        let whole_end = start + digits(&rest[start..]);
        let decimals = rest[whole_end..].strip_prefix('.').map_or(0, digits);
        let end = whole_end + if decimals > 0 { 1 + decimals } else { 0 };
        pattern.extend([&rest[..start], "#"]);
        numbers.push(rest[start..end].parse().unwrap_or_default());
        rest = &rest[end..];
    }
    (pattern + rest, numbers)
}
