//! How large a file may be.

const MIB: usize = 1 << 20;

pub const MAX_FILE_BYTES: u64 = 256 * MIB as u64;
/// Data rows: titles, the header and blank rows do not count.
pub const MAX_ROWS: u64 = 1_000_000;
/// Columns up to the last filled one, or distinct top-level keys in JSON.
pub const MAX_COLUMNS: usize = 1_000;
pub const MAX_CELL_BYTES: usize = MIB;
/// One row, JSON item or NDJSON line.
pub const MAX_ROW_BYTES: usize = 4 * MIB;
pub const MAX_JSON_DEPTH: usize = 64;
/// All parts of a workbook together, and the text of the sheet that is read.
pub const MAX_UNPACKED_BYTES: u64 = 2048 * MIB as u64;
/// The parts of a workbook other than its sheets, above all the shared strings, which are held in memory.
pub const MAX_SHARED_BYTES: u64 = 256 * MIB as u64;
/// How many filled rows are searched for the header.
pub const HEADER_SEARCH_ROWS: usize = 50;

/// Rows below the header that fit on a sheet.
pub const MAX_SHEET_ROWS: u32 = 1_048_575;
pub const MAX_SHEET_COLUMNS: usize = 16_384;
/// In UTF-16 code units, as spreadsheets count.
pub const MAX_SHEET_CELL_CHARS: usize = 32_767;
