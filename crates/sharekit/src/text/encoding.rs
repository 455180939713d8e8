//! The encodings of every file format: UTF-8, and UTF-16 in either byte order.

use std::io::{BufRead, BufReader, Read, Write};

use anyhow::{Result, anyhow, bail};
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

const BLOCK_BYTES: usize = 64 * 1024;

/// Files start with ASCII, so zero bytes give UTF-16 away even with no byte-order mark.
fn detect(start: &[u8]) -> Result<&'static Encoding> {
    match start {
        [0xFF, 0xFE, 0, 0, ..]
        | [0, 0, 0xFE, 0xFF, ..]
        | [1..=0xFF, 0, 0, 0, ..]
        | [0, 0, 0, 1..=0xFF, ..] => {
            bail!("the text is UTF-32; save it as UTF-8")
        }
        [0x1F, 0x8B, ..] => bail!("the file is compressed with gzip; decompress it first"),
        [0xFF, 0xFE, ..] | [1..=0xFF, 0, ..] => Ok(UTF_16LE),
        [0xFE, 0xFF, ..] | [0, 1..=0xFF, ..] => Ok(UTF_16BE),
        _ => Ok(UTF_8),
    }
}

fn first_bytes(input: impl Read) -> Result<Vec<u8>> {
    let mut start = Vec::new();
    input.take(4).read_to_end(&mut start)?;
    Ok(start)
}

/// Reads the first few bytes, and says whether the text claims to be UTF-8.
pub fn is_utf8(input: impl Read) -> Result<bool> {
    Ok(detect(&first_bytes(input)?)? == UTF_8)
}

pub fn not_utf8() -> anyhow::Error {
    anyhow!("the text is not UTF-8 or UTF-16; save it as UTF-8")
}

/// Copies text without its byte-order mark. A malformed character is an error, never replaced: it
/// may be in an id.
pub fn copy_as_utf8(mut input: impl Read, mut output: impl Write) -> Result<()> {
    let start = first_bytes(&mut input)?;
    let mut decoder = detect(&start)?.new_decoder_with_bom_removal();
    let mut input = BufReader::with_capacity(BLOCK_BYTES, start.as_slice().chain(input));
    let (mut decoded, mut line) = (vec![0; BLOCK_BYTES], 1);
    loop {
        let block = input.fill_buf()?;
        let is_last = block.is_empty();
        let (result, read, written) =
            decoder.decode_to_utf8_without_replacement(block, &mut decoded, is_last);
        input.consume(read);
        let text = decoded.get(..written).unwrap_or_default();
        line += text.iter().filter(|byte| **byte == b'\n').count();
        output.write_all(text)?;
        match result {
            DecoderResult::Malformed(..) => bail!("line {line}: {}", not_utf8()),
            DecoderResult::InputEmpty if is_last => return Ok(output.flush()?),
            _ => {}
        }
    }
}
