//! Checks each Parquet page before it is decoded. The `parquet` crate allocates for whatever count a page
//! declares, and a failed allocation would end the process.

use parquet::basic::Encoding;
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;

pub struct CheckedPages {
    pages: Box<dyn PageReader>,
    /// What remains of the column chunk's declared size, which was already checked against `MAX_FILE_BYTES`.
    bytes_left: i64,
    /// The most values that a page of this chunk may declare.
    values: i64,
    has_levels: bool,
}

impl CheckedPages {
    pub fn new(pages: Box<dyn PageReader>, chunk: &ColumnChunkMetaData) -> Self {
        Self {
            pages,
            bytes_left: chunk.uncompressed_size(),
            values: chunk.num_values().min(chunk.uncompressed_size().saturating_mul(1 << 10)),
            has_levels: chunk.column_descr().max_def_level() > 0,
        }
    }

    fn is_valid(&mut self, page: &Page) -> bool {
        let (buffer, count) = (page.buffer(), u64::from(page.num_values()));
        self.bytes_left = self.bytes_left.saturating_sub(buffer.len() as i64);
        let length_lists = match page.encoding() {
            Encoding::DELTA_LENGTH_BYTE_ARRAY => 1,
            Encoding::DELTA_BYTE_ARRAY => 2,
            _ => 0,
        };
        let counts_fit = || {
            let most = count.min(self.values.max(0) as u64);
            let mut rest = buffer.get(self.level_bytes(page)?..)?;
            (0..length_lists).try_for_each(|_| skip_deltas(&mut rest, most))
        };
        self.bytes_left >= 0
            && (!page.is_dictionary_page() || count <= buffer.len() as u64)
            && (length_lists == 0 || counts_fit().is_some())
    }

    /// Returns the length of the levels that precede a page's values, in a column without lists.
    fn level_bytes(&self, page: &Page) -> Option<usize> {
        match page {
            Page::DataPageV2 { def_levels_byte_len, rep_levels_byte_len, .. } => {
                Some(*def_levels_byte_len as usize + *rep_levels_byte_len as usize)
            }
            Page::DataPage { .. } if !self.has_levels => Some(0),
            Page::DataPage { buf, def_level_encoding: Encoding::RLE, .. } => {
                Some(4 + u32::from_le_bytes(*buf.first_chunk()?) as usize)
            }
            _ => None,
        }
    }
}

/// Skips a sequence of integers in the encoding DELTA_BINARY_PACKED. Returns `None` if it is malformed, or
/// has more than `most` integers.
fn skip_deltas(bytes: &mut &[u8], most: u64) -> Option<()> {
    let (block, miniblocks, count, _first) = (varint(bytes)?, varint(bytes)?, varint(bytes)?, varint(bytes)?);
    let in_miniblock = block.checked_div(miniblocks).filter(|&values| values > 0 && count <= most)?;
    let mut left = count.saturating_sub(1);
    while left > 0 {
        let _least_delta = varint(bytes)?;
        for &width in bytes.split_off(..usize::try_from(miniblocks).ok()?)? {
            if left > 0 {
                bytes.split_off(..usize::try_from(in_miniblock.checked_mul(width.into())? / 8).ok()?)?;
                left = left.saturating_sub(in_miniblock);
            }
        }
    }
    Some(())
}

fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let length = bytes.iter().take(10).position(|&byte| byte < 0x80)? + 1;
    Some(
        bytes.split_off(..length)?.iter().rev().fold(0, |number, &byte| number << 7 | u64::from(byte & 0x7f)),
    )
}

impl PageReader for CheckedPages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        match self.pages.get_next_page()? {
            Some(page) if !self.is_valid(&page) => {
                Err(ParquetError::General("a page declares too much".into()))
            }
            page => Ok(page),
        }
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.pages.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.pages.skip_next_page()
    }
}

impl Iterator for CheckedPages {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Result<Page>> {
        self.get_next_page().transpose()
    }
}
