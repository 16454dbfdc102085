//! What a journal's log can say.

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::calibration;
use super::wire::{Put, Take};
use crate::files::binary::Bytes;
use crate::geometry::{Calibration, Diagnostics, FrameId, Grade, LossReason, PieceId, StampedPose, Trajectory};

/// Why a frame has no pose.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Miss {
    Lost,
    /// The given poses have none for it.
    Unposed,
    /// It could not be read.
    Skipped,
}

/// What the frames come from, and how it was opened.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Source {
    /// As a person would name it, with any path made absolute. Paths are as `files::text::of_path` writes them.
    pub input: String,
    pub is_live: bool,
    /// Whether its stamps stand for frame numbers.
    pub is_numbered: bool,
    pub first_frame: usize,
    pub end_frame: Option<usize>,
    pub calibration_file: Option<String>,
    pub depth_units_per_m: Option<f64>,
    /// As a person would give them to `--format`, `--pose-prior` and `--pose-axes`.
    pub format: Option<String>,
    pub pose_prior: Option<String>,
    pub pose_axes: Option<String>,
    /// Those given on opening it.
    pub warnings: Vec<String>,
    /// If the frames were copied from another scan, so that none of the input is left to read.
    pub copied_as: Option<CopyKind>,
    #[serde(skip)]
    pub given_poses: Option<Trajectory>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum CopyKind {
    Merge,
    /// It never joined the rest of the scan that it lies in, which has its frames too.
    Piece,
}

#[derive(Clone)]
pub(super) enum Record {
    Calibration(Box<Calibration>),
    /// As a settings file.
    Settings(String),
    Source(Box<Source>),
    /// The record of a kept frame also has its images.
    Tracked {
        input_index: usize,
        grade: Grade,
        piece: PieceId,
        pose: StampedPose,
        diagnostics: Option<Diagnostics>,
    },
    Missed {
        input_index: usize,
        miss: Miss,
        diagnostics: Option<Diagnostics>,
    },
    /// Takes back the frames from this one on. Some records have only its stamp.
    Undo {
        from_s: f64,
        from: Option<FrameId>,
    },
    /// This many more frames of a live source went by unread.
    Dropped(usize),
}

impl Record {
    pub fn encode(&self) -> Result<Vec<u8>> {
        let mut out = Vec::new();
        match self {
            Self::Calibration(sensor) => {
                out.push(b'C');
                calibration::put(&mut out, sensor)?;
            }
            Self::Settings(text) => {
                out.push(b'S');
                out.put_counted(text.as_bytes());
            }
            Self::Source(source) => {
                out.push(b'I');
                out.put_counted(toml::to_string(source)?.as_bytes());
                source.given_poses.iter().for_each(|poses| out.put_trajectory(poses));
            }
            Self::Tracked { input_index, grade, piece, pose, diagnostics } => {
                out.extend([b'T', *grade as u8]);
                out.put_u64(*input_index as u64);
                out.put_stamped(pose);
                put_diagnostics(&mut out, &diagnostics.unwrap_or(Diagnostics::unmeasured(pose.stamp_s)));
                out.put_u32(*piece);
            }
            Self::Missed { input_index, miss, diagnostics } => {
                out.extend([b'M', *miss as u8]);
                out.put_u64(*input_index as u64);
                diagnostics.iter().for_each(|diagnostics| put_diagnostics(&mut out, diagnostics));
            }
            Self::Undo { from_s, from } => {
                out.push(b'U');
                out.put_f64s(&[*from_s]);
                out.put_ids(from.as_slice());
            }
            Self::Dropped(count) => {
                out.push(b'D');
                out.put_u32(*count as u32);
            }
        }
        Ok(out)
    }

    /// None for a kind that a later program added, and that this one can do without.
    pub fn decode(body: &[u8]) -> Result<Option<Self>> {
        let mut bytes = Bytes(body);
        Ok(Some(match bytes.array()? {
            [b'C'] => Self::Calibration(Box::new(calibration::take(&mut bytes)?)),
            [b'S'] => Self::Settings(bytes.string()?),
            [b'I'] => {
                let source = toml::from_str(&bytes.string()?)?;
                let given_poses = (!bytes.0.is_empty()).then(|| bytes.trajectory()).transpose()?;
                Self::Source(Box::new(Source { given_poses, ..source }))
            }
            [b'T'] => Self::Tracked {
                grade: one_of(&mut bytes, [Grade::Good, Grade::Poor, Grade::Given, Grade::Found, Grade::NewPiece])?,
                input_index: bytes.u64()?.try_into()?,
                pose: bytes.stamped()?,
                diagnostics: take_diagnostics(&mut bytes)?,
                piece: if bytes.0.is_empty() { 0 } else { bytes.u32()? },
            },
            [b'M'] => Self::Missed {
                miss: one_of(&mut bytes, [Miss::Lost, Miss::Unposed, Miss::Skipped])?,
                input_index: bytes.u64()?.try_into()?,
                diagnostics: take_diagnostics(&mut bytes)?,
            },
            [b'U'] => Self::Undo { from_s: bytes.f64s::<1>()?[0], from: bytes.ids()?.pop() },
            [b'D'] => Self::Dropped(bytes.u32()? as usize),
            _ => return Ok(None),
        }))
    }
}

/// By their stored numbers.
const LOSSES: [Option<LossReason>; 5] = [
    None,
    Some(LossReason::NoDepth),
    Some(LossReason::NoOverlap),
    Some(LossReason::Mismatch),
    Some(LossReason::Adrift),
];

fn put_diagnostics(out: &mut Vec<u8>, diagnostics: &Diagnostics) {
    let Diagnostics { stamp_s, loss, sigma_m, step_sigma_m, step_sigma_rad, moving_share, depth_share, misfit } =
        *diagnostics;
    out.put_f64s(&[stamp_s]);
    out.push(LOSSES.iter().position(|known| *known == loss).unwrap_or_default() as u8);
    out.extend(
        [sigma_m, step_sigma_m, step_sigma_rad, moving_share, depth_share, misfit]
            .into_iter()
            .flat_map(f32::to_le_bytes),
    );
}

/// None if the record ends here.
fn take_diagnostics(bytes: &mut Bytes) -> Result<Option<Diagnostics>> {
    if bytes.0.is_empty() {
        return Ok(None);
    }
    Ok(Some(Diagnostics {
        stamp_s: bytes.f64s::<1>()?[0],
        loss: LOSSES.get(usize::from(bytes.array::<1>()?[0])).copied().flatten(),
        sigma_m: bytes.f32()?,
        step_sigma_m: bytes.f32()?,
        step_sigma_rad: bytes.f32()?,
        moving_share: bytes.f32()?,
        depth_share: bytes.f32()?,
        misfit: bytes.f32()?,
    }))
}

fn one_of<T: Copy, const N: usize>(bytes: &mut Bytes, choices: [T; N]) -> Result<T> {
    let [index] = bytes.array()?;
    choices.get(usize::from(index)).copied().context("a frame's outcome is not a known one")
}
