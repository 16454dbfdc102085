//! ROS 2's `.db3` bags, and RealSense's own.

use std::path::Path;
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result, ensure};
use rusqlite::limits::Limit;
use rusqlite::{Connection, OpenFlags};

use super::chunk::{MessagePlace, unpack_message};
use super::topics::Topics;
use crate::files::binary::MAX_PIECE_BYTES;
use crate::worker::lock;

pub const MAGIC: &[u8] = b"SQLite format 3";

/// Returns whether the bag is whole.
pub fn scan(path: &Path, topics: &mut Topics) -> Result<bool> {
    let database = Arc::new(Mutex::new(connect(path).context("it is not a whole ROS 2 bag; fetch it again")?));
    let connection = lock(&database);
    let mut declare = || -> rusqlite::Result<()> {
        let mut statement =
            connection.prepare("SELECT id, name, type FROM topics WHERE serialization_format = 'cdr'")?;
        let mut rows = statement.query([])?;
        while let Some(row) = rows.next()? {
            topics.declare(row.get(0)?, row.get(1)?, &row.get::<_, String>(2)?);
        }
        Ok(())
    };
    declare().context("its table of topics is damaged; fetch it again")?;
    let mut add = || -> rusqlite::Result<()> {
        let mut statement = connection.prepare("SELECT id, topic_id, timestamp, data FROM messages ORDER BY id")?;
        let mut rows = statement.query([])?;
        while let Some(row) = rows.next()? {
            let (topic, received_s) = (row.get(1)?, row.get::<_, i64>(2)? as f64 / 1e9);
            let (place, packed) = (MessagePlace::Row(Arc::clone(&database), row.get(0)?), row.get_ref(3)?.as_bytes());
            if topics.is_wanted(topic) {
                topics.add(topic, received_s, &unpack_message(packed.unwrap_or_default()).unwrap_or_default(), place);
            }
        }
        Ok(())
    };
    Ok(add().is_ok())
}

fn connect(path: &Path) -> Result<Connection> {
    // SQLite would otherwise leave files beside a bag in WAL mode. It may, if there is a log that holds the last messages.
    let mut log = path.as_os_str().to_owned();
    log.push("-wal");
    let mode = if Path::new(&log).metadata().is_ok_and(|log| log.len() > 0) { "mode=ro" } else { "immutable=1" };
    let whole_path = std::path::absolute(path)?;
    let escaped: String = whole_path.as_os_str().as_encoded_bytes().iter().map(|byte| format!("%{byte:02X}")).collect();
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
    let connection = Connection::open_with_flags(format!("file:{escaped}?{mode}"), flags)?;
    connection.set_limit(Limit::SQLITE_LIMIT_LENGTH, MAX_PIECE_BYTES as i32)?;
    // The first has it read a file that is shorter than its header says.
    connection
        .execute_batch("PRAGMA writable_schema = ON; PRAGMA trusted_schema = OFF; PRAGMA cell_size_check = ON")?;
    // A view of the same name could compute for ever.
    let count = "SELECT count(*) FROM pragma_table_list WHERE type = 'table' AND name IN ('topics', 'messages')";
    ensure!(
        connection.query_row(count, [], |row| row.get::<_, u32>(0))? == 2,
        "it has no tables of topics and messages"
    );
    Ok(connection)
}
