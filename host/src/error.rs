use std::fmt;

/// The result of everything that can fail here.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file or an argument is wrong.
    Input,
    /// No plan can meet the constraints.
    ProvedInfeasible,
    /// No plan that meets the constraints was found, though one may exist.
    NoneFound,
    /// The numerical solver failed.
    Solver,
    /// A file could not be written, or a device did not do as asked.
    Io,
    /// The caller set the flag to stop.
    Cancelled,
}

/// A failure, with a message that says where it is and how to mend it.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    field: Option<String>,
    message: String,
    /// Only one frame is at fault, which may be passed over.
    is_of_a_frame: bool,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self { kind, field: None, message: message.to_string(), is_of_a_frame: false }
    }

    pub(crate) fn input(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    /// Bad input in the file or argument `place`.
    pub(crate) fn at(place: impl fmt::Display, message: impl fmt::Display) -> Self {
        Self::input(format!("{place}: {message}"))
    }

    /// A bad value in the scenario, such as `targets[0].angle_deg`.
    pub(crate) fn in_field(field: &str, message: impl fmt::Display) -> Self {
        Self { field: Some(field.into()), ..Self::at(field, message) }
    }

    /// A bad setting. Messages write settings as "option `name`" or "option `name = value`", which
    /// the program turns into its flags.
    pub(crate) fn in_option(name: &str, message: impl fmt::Display) -> Self {
        Self { field: Some(name.into()), ..Self::at(format!("option `{name}`"), message) }
    }

    pub(crate) fn about(self, field: Option<&str>) -> Self {
        Self { field: field.map(Into::into), ..self }
    }

    pub(crate) fn of_kind(self, kind: ErrorKind) -> Self {
        Self { kind, ..self }
    }

    pub(crate) fn of_an_invalid_frame(self) -> Self {
        Self { is_of_a_frame: true, ..self }
    }

    pub(crate) fn is_of_an_invalid_frame(&self) -> bool {
        self.is_of_a_frame
    }

    /// The same failure in other words.
    pub(crate) fn reworded(self, message: impl fmt::Display) -> Self {
        Self { message: message.to_string(), ..self }
    }

    pub(crate) fn io(place: impl fmt::Display, message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Io, format!("{place}: {message}"))
    }

    /// What kind of failure this is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The scenario's field or the option that is at fault, if one is: `radio.power_dbm`, say.
    pub fn field(&self) -> Option<&str> {
        self.field.as_deref()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

impl From<isac_core::Error> for Error {
    fn from(error: isac_core::Error) -> Self {
        Self::input(error)
    }
}
