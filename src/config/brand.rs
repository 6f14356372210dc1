//! The logo and the colour of the pages.

use std::{io::Read, path::Path};

use bytes::Bytes;

use super::source::{Source, fault};
use crate::model::Result;

const DEFAULT_COLOR: [u8; 3] = [0x3b, 0x54, 0xd6];
const MAX_LOGO_BYTES: usize = 512 * 1024;

#[derive(Clone, Debug)]
pub struct BrandSettings {
    /// Red, green and blue.
    pub color: [u8; 3],
    pub logo: Option<Logo>,
}

#[derive(Clone, Debug)]
pub struct Logo {
    pub media_type: &'static str,
    pub content: Bytes,
}

impl BrandSettings {
    pub(super) fn read(source: &Source) -> Result<Self> {
        let color = |text: &str| hex::decode(text.trim_start_matches('#')).ok()?.try_into().ok();
        Ok(Self {
            color: source.parsed("MUSTER_BRAND_COLOR", "a colour such as #0b7a5c", color)?.unwrap_or(DEFAULT_COLOR),
            logo: source.text("MUSTER_LOGO").map(|path| Logo::read(Path::new(&path))).transpose()?,
        })
    }

    /// Whether black text stands out more against the colour than white, by WCAG's relative luminance.
    pub fn is_light(&self) -> bool {
        let [red, green, blue] = self.color.map(|channel| match f64::from(channel) / 255.0 {
            dim @ ..=0.04045 => dim / 12.92,
            bright => ((bright + 0.055) / 1.055).powf(2.4),
        });
        0.2126 * red + 0.7152 * green + 0.0722 * blue > 0.179
    }
}

impl Logo {
    fn read(path: &Path) -> Result<Self> {
        let media_type = match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("svg") => "image/svg+xml",
            Some("png") => "image/png",
            Some("webp") => "image/webp",
            Some("jpg" | "jpeg") => "image/jpeg",
            _ => return Err(fault("MUSTER_LOGO", "must be the path of an .svg, .png, .webp or .jpg file")),
        };
        let mut content = Vec::new();
        let read =
            std::fs::File::open(path).and_then(|file| file.take(MAX_LOGO_BYTES as u64 + 1).read_to_end(&mut content));
        if read.map_err(|error| fault("MUSTER_LOGO", format!("cannot be read: {error}")))? > MAX_LOGO_BYTES {
            return Err(fault("MUSTER_LOGO", format!("may take {} KiB", MAX_LOGO_BYTES / 1024)));
        }
        Ok(Self { media_type, content: content.into() })
    }
}
