//! Unpacks a tar or zip archive to a temporary folder. Its files come in no order that could be streamed.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Seek, Write};
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use flate2::bufread::{DeflateDecoder, MultiGzDecoder};
use zip::read::ZipFile;
use zip::result::ZipError;
use zip::{CompressionMethod, ZipArchive};

use crate::files::scratch::ScratchFolder;
use crate::files::text;
use crate::formats::ros::chunk::ZSTD_MAGIC;

const MAX_UNPACKED_BYTES: u64 = 64 << 30;
/// Recordings are images, which shrink little. What grows more than this is made to fill a disk.
const MAX_GROWTH: u64 = 100;
/// Any archive may unpack to this much.
const FREE_BYTES: u64 = 64 << 20;
const MAX_ENTRIES: usize = 2_000_000;

const GZIP_MAGIC: &[u8] = &[0x1F, 0x8B];
const ZIP_MAGIC: &[u8] = b"PK\x03\x04";

pub(super) fn starts_like(head: &[u8]) -> bool {
    head.starts_with(GZIP_MAGIC) || head.starts_with(ZIP_MAGIC) || head.get(257..262) == Some(b"ustar")
}

pub(super) struct UnpackedArchive {
    /// Dropping it removes the files.
    pub folder: ScratchFolder,
    /// Where they are within it.
    pub root: PathBuf,
    pub is_partial: bool,
    pub kind: &'static str,
}

/// Writes an archive's files, within the limits. Links are never made, so nothing can be written through one.
struct Unpacker {
    unpacked: UnpackedArchive,
    is_container: fn(&Path) -> bool,
    max_bytes: u64,
    total_bytes: u64,
    count: usize,
}

/// A file that is cut short or damaged is removed, unless it `is_container`.
pub(super) fn unpack(path: &Path, is_container: fn(&Path) -> bool) -> Result<UnpackedArchive> {
    let mut file = BufReader::with_capacity(1 << 16, File::open(path)?);
    let is_zip = file.fill_buf()?.starts_with(ZIP_MAGIC);
    let mut unpacker = Unpacker::new(path, if is_zip { "zip" } else { "tar" }, is_container)?;
    if is_zip { unpacker.zip(file) } else { unpacker.tar(file) }?;
    ensure!(
        unpacker.count > 0,
        "it is not a tar or zip archive, or its start is damaged; unpack it, or fetch it again"
    );
    Ok(unpacker.unpacked)
}

/// The plain copy of a file, if that is one zstd stream.
pub(super) fn unpack_zstd(path: &Path) -> Result<Option<(PathBuf, UnpackedArchive)>> {
    let mut file = BufReader::new(File::open(path).with_context(|| format!("cannot open {}", path.display()))?);
    if !file.fill_buf()?.starts_with(ZSTD_MAGIC) {
        return Ok(None);
    }
    let mut unpacker = Unpacker::new(path, "zstd", |_| true)?;
    unpacker.add(Path::new("bag"), None, &mut zstd::stream::read::Decoder::with_buffer(file)?)?;
    Ok(Some((unpacker.unpacked.root.join("bag"), unpacker.unpacked)))
}

impl Unpacker {
    fn new(path: &Path, kind: &'static str, is_container: fn(&Path) -> bool) -> Result<Self> {
        let max_bytes = path.metadata()?.len().saturating_mul(MAX_GROWTH).saturating_add(FREE_BYTES);
        let folder = ScratchFolder::new().with_context(no_room)?;
        // A folder's name may tell what it holds.
        let root = folder
            .path()
            .join(path.file_stem().filter(|stem| *stem != "." && *stem != "..").unwrap_or("archive".as_ref()));
        let unpacked = UnpackedArchive { folder, root, is_partial: false, kind };
        Ok(Self { unpacked, is_container, max_bytes, total_bytes: 0, count: 0 })
    }

    fn tar(&mut self, mut file: BufReader<File>) -> Result<()> {
        let is_gzipped = file.fill_buf()?.starts_with(GZIP_MAGIC);
        let stream: Box<dyn Read> = if is_gzipped { Box::new(MultiGzDecoder::new(file)) } else { Box::new(file) };
        let mut archive = tar::Archive::new(stream.take(self.max_bytes));
        for entry in archive.entries()? {
            self.unpacked.is_partial |= entry.is_err();
            let Some(mut entry) = entry.ok().filter(|_| !self.unpacked.is_partial) else { break };
            let (name, size) = (entry.path()?.into_owned(), entry.size());
            self.admit(&name, size)?;
            if entry.header().entry_type().is_file() {
                self.add(&name, Some(size), &mut entry)?;
            }
        }
        let mut rest = archive.into_inner();
        // The checksum is at the very end, after the second of the two empty blocks that close an archive.
        self.unpacked.is_partial |= !io::copy(&mut rest, &mut io::sink()).is_ok_and(|closing_bytes| closing_bytes > 0);
        ensure!(rest.limit() > 0, too_large());
        Ok(())
    }

    /// The directory is at the end, so one that is cut short is read from the front.
    fn zip(&mut self, mut file: BufReader<File>) -> Result<()> {
        if let Ok(mut archive) = ZipArchive::new(&mut file) {
            return (0..archive.len()).try_for_each(|index| self.add_zipped(archive.by_index(index)));
        }
        self.unpacked.is_partial = true;
        file.rewind()?;
        while let Some(LocalHeader { name, is_deflated, size }) = LocalHeader::read(&mut file) {
            self.admit(&name, size.unwrap_or(0))?;
            match (is_deflated, size) {
                _ if name.as_os_str().as_encoded_bytes().ends_with(b"/") => {}
                (true, _) => self.add(&name, size, &mut DeflateDecoder::new(&mut file))?,
                (false, Some(size)) => self.add(&name, Some(size), &mut (&mut file).take(size))?,
                (false, None) => break,
            }
        }
        ensure!(self.count > 0, "it is cut short in its first file; fetch it again");
        Ok(())
    }

    fn add_zipped(&mut self, entry: Result<ZipFile<impl Read>, ZipError>) -> Result<()> {
        match entry {
            Ok(mut entry) => {
                let (name, size) = (text::path_of(&text::of_bytes(entry.name_raw())), entry.size());
                self.admit(&name, size)?;
                let is_known = [CompressionMethod::Stored, CompressionMethod::Deflated].contains(&entry.compression());
                ensure!(is_known, "it is packed by another method than deflate; unpack it yourself");
                if entry.is_file() { self.add(&name, Some(size), &mut entry) } else { Ok(()) }
            }
            Err(error @ (ZipError::UnsupportedArchive(_) | ZipError::CompressionMethodNotSupported(_))) => {
                bail!("it cannot be unpacked here ({error}); unpack it yourself")
            }
            Err(_) => {
                self.unpacked.is_partial = true;
                Ok(())
            }
        }
    }

    /// Goes by what an entry claims, so that nothing need be unpacked to refuse it.
    fn admit(&mut self, name: &Path, size: u64) -> Result<()> {
        inside(name)?;
        self.count += 1;
        let claimed_bytes = self.total_bytes.saturating_add(size);
        ensure!(
            claimed_bytes <= MAX_UNPACKED_BYTES && self.count <= MAX_ENTRIES,
            "it claims {claimed_bytes} bytes, or more files than the limit ({} GiB, {MAX_ENTRIES} files); \
             unpack it yourself if you trust it",
            MAX_UNPACKED_BYTES >> 30
        );
        Ok(())
    }

    fn add(&mut self, name: &Path, size: Option<u64>, contents: &mut impl Read) -> Result<()> {
        let (destination, max_bytes) = (self.unpacked.root.join(inside(name)?), self.max_bytes.min(MAX_UNPACKED_BYTES));
        let (copied, is_sound) =
            copy(&mut contents.take(max_bytes - self.total_bytes), &destination).with_context(no_room)?;
        self.total_bytes += copied;
        ensure!(self.total_bytes < max_bytes, too_large());
        if !is_sound || size.is_some_and(|size| copied != size) {
            self.unpacked.is_partial = true;
            // A container can be read as far as it goes, but half a list or half a number would mislead.
            if !(self.is_container)(&destination) {
                fs::remove_file(&destination)?;
            }
        }
        Ok(())
    }
}

/// What stands before each file of a zip. A writer that streams gives the size only after the file, and the `zip` crate
/// cannot then read on without the directory.
struct LocalHeader {
    name: PathBuf,
    is_deflated: bool,
    size: Option<u64>,
}

impl LocalHeader {
    fn read(file: &mut impl BufRead) -> Option<Self> {
        const MAX_DESCRIPTOR_BYTES: usize = 32;
        const IS_ENCRYPTED: u16 = 1;
        const HAS_DESCRIPTOR: u16 = 8;
        let mut last_four = [0; 4];
        file.bytes().map_while(Result::ok).take(MAX_DESCRIPTOR_BYTES).find(|byte| {
            last_four = [last_four[1], last_four[2], last_four[3], *byte];
            last_four == ZIP_MAGIC
        })?;
        let mut fields = [0; 26];
        file.read_exact(&mut fields).ok()?;
        let [flags, method, size_low, size_high, name_len, extra_len] =
            [2, 4, 18, 20, 22, 24].map(|at| u16::from_le_bytes([fields[at], fields[at + 1]]));
        let mut name = vec![0; usize::from(name_len) + usize::from(extra_len)];
        file.read_exact(&mut name).ok()?;
        let size = Some(u64::from(size_high) << 16 | u64::from(size_low));
        (flags & IS_ENCRYPTED == 0 && [0, 8].contains(&method)).then(|| Self {
            name: text::path_of(&text::of_bytes(&name[..name_len.into()])),
            is_deflated: method == 8,
            size: size.filter(|size| flags & HAS_DESCRIPTOR == 0 && *size < u32::MAX.into()),
        })
    }
}

fn too_large() -> String {
    format!("it unpacks to over {MAX_GROWTH} times its size, the limit; unpack it if you trust it")
}

fn no_room() -> String {
    let folder = std::env::temp_dir();
    format!("cannot unpack it in {}; make room, name another folder in TMPDIR, or unpack it yourself", folder.display())
}

/// Refuses a path that could lead out of the folder that it is joined to.
fn inside(path: &Path) -> Result<PathBuf> {
    let path = text::path_of(&text::of_path(path).replace('\\', "/"));
    ensure!(
        path.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir)),
        "it holds the path {}, which leaves its folder; do not use this archive",
        path.display()
    );
    Ok(path)
}

/// Returns how many bytes could be read, and whether they came to a proper end. Only a failure to write is an error.
fn copy(entry: &mut impl Read, destination: &Path) -> io::Result<(u64, bool)> {
    destination.parent().map(fs::create_dir_all).transpose()?;
    let (mut file, mut buffer, mut copied) = (File::create(destination)?, vec![0; 1 << 16], 0);
    loop {
        match entry.read(&mut buffer) {
            Ok(count @ 1..) => copied += file.write_all(&buffer[..count]).map(|()| count as u64)?,
            end => return Ok((copied, end.is_ok())),
        }
    }
}
