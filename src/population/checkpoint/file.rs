//! The checkpoint container: framing, checksum and atomic replacement. `docs/checkpoints.md`
//! specifies it.

use crate::CheckpointFault;
use std::{
    fs::{self, File},
    io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
};

/// A kind of file in this container.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Format {
    magic: [u8; 8],
    /// The version that is written. Every earlier one is read.
    version: u32,
}

impl Format {
    pub(super) const RUN: Self = Self { magic: *b"FEYNKAC\n", version: 2 };
    pub(crate) const SEARCH: Self = Self { magic: *b"FEYNKAC*", version: 1 };

    /// What a file is the checkpoint of, if it is one.
    pub(super) fn kind_of(path: &Path) -> Option<&'static str> {
        let magic = read_array(&mut File::open(path).ok()?).ok()?;
        [(Self::RUN, "a run"), (Self::SEARCH, "a search")]
            .into_iter()
            .find_map(|(format, kind)| (format.magic == magic).then_some(kind))
    }
}

/// The magic, the version, and the lengths of the header and of the records.
const PREAMBLE_LEN: u64 = 28;
const CHECKSUM_LEN: u64 = 4;

/// Writes a file beside its target, and moves it into place only when it is whole and on disk.
pub(super) struct Writer {
    target: PathBuf,
    partial: PathBuf,
    file: BufWriter<File>,
    checksum: crc32fast::Hasher,
}

impl Writer {
    pub(super) fn create(
        target: &Path,
        format: Format,
        header: &[u8],
        record_words: u64,
    ) -> io::Result<Self> {
        let target = followed(target)?;
        let mut partial = target.clone();
        partial.as_mut_os_string().push(".partial");
        if fs::symlink_metadata(&partial).is_ok_and(|left| left.is_file()) {
            // A killed save may have left it read-only.
            fs::remove_file(&partial)?;
        }
        let file = BufWriter::new(File::create(&partial)?);
        let mut writer = Self { target, partial, file, checksum: crc32fast::Hasher::new() };
        if let (Ok(old), true) = (fs::metadata(&writer.target), writer.file.get_ref().metadata()?.is_file()) {
            // Before any data, so that a private run is never readable. Some file systems keep no modes.
            let _ = writer.file.get_ref().set_permissions(old.permissions());
        }
        let lengths = [header.len() as u64, 8 * record_words].map(u64::to_le_bytes);
        [&format.magic[..], &format.version.to_le_bytes(), lengths.as_flattened(), header]
            .into_iter()
            .try_for_each(|bytes| writer.write(bytes))?;
        Ok(writer)
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.checksum.update(bytes);
        self.file.write_all(bytes)
    }

    pub(super) fn write_words(&mut self, words: impl Iterator<Item = u64>) -> io::Result<()> {
        let (mut bytes, mut chunk) = (words.flat_map(u64::to_le_bytes).peekable(), Vec::new());
        while bytes.peek().is_some() {
            chunk.clear();
            chunk.extend(bytes.by_ref().take(1 << 16));
            self.write(&chunk)?;
        }
        Ok(())
    }

    pub(super) fn commit(mut self) -> io::Result<()> {
        self.file.write_all(&self.checksum.clone().finalize().to_le_bytes())?;
        self.file.flush()?;
        self.file.get_ref().sync_all()?;
        fs::rename(&self.partial, &self.target)?;
        // Not every system can sync a folder, and the file is whole either way.
        let folder =
            self.target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let _ = File::open(folder).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

/// Where a chain of symbolic links ends, whether or not a file is there yet. Renaming onto a link would
/// replace the link.
fn followed(path: &Path) -> io::Result<PathBuf> {
    /// Linux gives up after as many.
    const MOST_LINKS: usize = 40;
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        let Ok(next) = fs::read_link(&path) else { return Ok(path) };
        path = path.parent().unwrap_or(Path::new("")).join(next);
    }
    Err(io::Error::other("too many levels of symbolic links"))
}

impl Drop for Writer {
    fn drop(&mut self) {
        // After a commit there is nothing to remove.
        let _ = fs::remove_file(&self.partial);
    }
}

/// A file whose lengths and checksum have been verified.
pub(super) struct Reader {
    pub(super) version: u32,
    pub(super) checksum: u32,
    pub(super) header: Vec<u8>,
    pub(super) record_words: u64,
    file: BufReader<File>,
}

impl Reader {
    /// Opens a checkpoint, or returns `None` if there is no such file. Nothing is allocated by a
    /// length in the file until the checksum has passed.
    pub(super) fn open(path: &Path, format: Format) -> Result<Option<Self>, CheckpointFault> {
        let mut file = match File::open(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            opened => BufReader::new(opened?),
        };
        let size = file.get_ref().metadata()?.len();
        let mut magic = Vec::new();
        file.by_ref().take(format.magic.len() as u64).read_to_end(&mut magic)?;
        if !format.magic.starts_with(&magic) {
            return Err(CheckpointFault::Foreign);
        }
        let version = u32::from_le_bytes(read_array(&mut file)?);
        match version {
            0 => return Err(CheckpointFault::Corrupt),
            newer if newer > format.version => return Err(CheckpointFault::Newer(newer)),
            _ => {}
        }
        let header_len = u64::from_le_bytes(read_array(&mut file)?);
        let record_len = u64::from_le_bytes(read_array(&mut file)?);
        let declared = (PREAMBLE_LEN + CHECKSUM_LEN).saturating_add(header_len).saturating_add(record_len);
        if declared > size {
            return Err(CheckpointFault::Truncated);
        }
        file.rewind()?;
        let checksum = checksum(&mut file, size - CHECKSUM_LEN)?;
        if declared < size || checksum != u32::from_le_bytes(read_array(&mut file)?) {
            return Err(CheckpointFault::Corrupt);
        }
        let mut header = Vec::new();
        file.seek(SeekFrom::Start(PREAMBLE_LEN))?;
        file.by_ref().take(header_len).read_to_end(&mut header)?;
        Ok(Some(Self { version, checksum, header, record_words: record_len / 8, file }))
    }

    pub(super) fn skip_words(&mut self, count: usize) -> io::Result<()> {
        self.file.seek_relative(8 * count as i64)
    }

    pub(super) fn read_words(&mut self, words: &mut [u64]) -> Result<(), CheckpointFault> {
        words
            .iter_mut()
            .try_for_each(|word| read_array(&mut self.file).map(|bytes| *word = u64::from_le_bytes(bytes)))
    }
}

fn read_array<const N: usize>(file: &mut impl Read) -> Result<[u8; N], CheckpointFault> {
    let mut bytes = [0; N];
    match file.read_exact(&mut bytes) {
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Err(CheckpointFault::Truncated),
        outcome => Ok(outcome.map(|()| bytes)?),
    }
}

fn checksum(file: &mut impl Read, len: u64) -> io::Result<u32> {
    let (mut file, mut hasher, mut buffer) = (file.take(len), crc32fast::Hasher::new(), [0; 1 << 13]);
    loop {
        match file.read(&mut buffer)? {
            0 => return Ok(hasher.finalize()),
            read => hasher.update(&buffer[..read]),
        }
    }
}
