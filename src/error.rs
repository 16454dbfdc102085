//! The kinds of error that a program can tell apart.

use std::error::Error;
use std::{fmt, io};

/// What an [`anyhow::Error`] of this library is about. Its message has the cause and the remedy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// There is no graphics device, it lacks what is needed, or it has failed.
    Device,
    /// A camera has values that no sensor has.
    Calibration,
    /// A setting is unknown or out of range.
    Settings,
    /// A frame has a wrong stamp, size or pose. The scan is unchanged, and takes further frames.
    Frame,
    /// A recording or a camera cannot be opened.
    Input,
    /// A saved scan is missing, damaged or in use; there is nothing to save; or it may not be saved there.
    Scan,
    /// The system refused to read or write, whichever of the others that was for. `downcast_ref::<std::io::Error>()` has its reason.
    Io,
    /// Anything else, such as an error from another library.
    Other,
}

impl ErrorKind {
    /// It sees through any context that has been added since.
    pub fn of(error: &anyhow::Error) -> Self {
        match error.downcast_ref::<KindedError>() {
            Some(kinded) => kinded.kind,
            None if error.is::<io::Error>() => Self::Io,
            None => Self::Other,
        }
    }

    /// Gives this kind to an error that has none. Its messages stay the same.
    pub(crate) fn mark(self, error: anyhow::Error) -> anyhow::Error {
        if Self::of(&error) == Self::Other { KindedError { kind: self, error }.into() } else { error }
    }
}

#[derive(Debug)]
struct KindedError {
    kind: ErrorKind,
    error: anyhow::Error,
}

impl fmt::Display for KindedError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}", self.error)
    }
}

impl Error for KindedError {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        self.error.source()
    }
}

pub(crate) trait OfKind {
    fn of_kind(self, kind: ErrorKind) -> Self;
}

impl<T> OfKind for anyhow::Result<T> {
    fn of_kind(self, kind: ErrorKind) -> Self {
        self.map_err(|error| kind.mark(error))
    }
}
