//! Something that `muster doctor` found wrong with the way a backend is set up.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    /// Muster works, at a cost that the operator should know of. Also for what could not be checked.
    Warning,
    /// Something will not work until a person acts.
    Failure,
}

#[derive(Clone, Debug)]
pub struct Finding {
    pub severity: Severity,
    /// The settings to look at.
    pub settings: &'static str,
    pub message: String,
}

impl Finding {
    pub fn warning(settings: &'static str, message: impl Into<String>) -> Self {
        Self { severity: Severity::Warning, settings, message: message.into() }
    }

    pub fn failure(settings: &'static str, message: impl Into<String>) -> Self {
        Self { severity: Severity::Failure, settings, message: message.into() }
    }
}
