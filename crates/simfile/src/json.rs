//! JSON: an array of subscribers, one after another, or an object of them by IMSI.
//!
//! Open5GS, free5GC, Magma and PyHSS differ only in names and nesting. The document is walked as it
//! is read, and never held.

use std::cell::Cell;
use std::fmt;
use std::io::{self, BufRead, Read};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::de::{self, DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor};
use simroot_aka::Imsi;
use zeroize::Zeroizing;

use crate::columns::{Column, says_encrypted};
use crate::row::Row;
use crate::secrets::Iv;
use crate::text::{Text, folded};
use crate::{Error, Secrets, Sink, cells};

const MAX_SUBSCRIBER_LEN: usize = 1 << 20;
const ENCRYPTED: &str = "the subscriber's keys are marked as encrypted, in a way that the file does not describe; export them in the clear";

/// A comment, or the fence around pasted text. No line of JSON begins so.
fn begins_remark(octet: u8) -> bool {
    matches!(octet, b'/' | b'#' | b'`')
}

pub(crate) fn begins(head: &str) -> bool {
    let lines = head.lines().skip_while(|line| line.bytes().next().is_none_or(begins_remark));
    let mut characters = lines.flat_map(str::chars).filter(|c| !c.is_whitespace());
    matches!(
        [characters.next(), characters.next()],
        [Some('{'), _] | [Some('['), Some('{' | '[' | ']')]
    )
}

pub(crate) fn read(text: Text, secrets: &Secrets, sink: Sink) -> Result<(), Error> {
    let progress = Progress { line: Cell::new(1), since_subscriber: Cell::new(0) };
    let mut walk = Walk { progress: &progress, secrets, sink, refusal: None };
    let mut json = serde_json::Deserializer::from_reader(Metered {
        text,
        progress: &progress,
        previous: 0,
        in_remark: false,
    });
    // `end` only skips white space and looks ahead.
    while let Err(more) = json.end() {
        if more.is_io() {
            return Err(Error::at(progress.line.get(), explain(more)));
        }
        let outermost =
            Value { walk: &mut walk, role: Role::Subscribers(None), into: &mut Fields::default() };
        if let Err(error) = outermost.deserialize(&mut json) {
            return Err(walk
                .refusal
                .unwrap_or_else(|| Error::at(progress.line.get(), explain(error))));
        }
    }
    Ok(())
}

fn explain(error: serde_json::Error) -> String {
    if error.is_io() {
        io::Error::from(error).to_string()
    } else if error.is_eof() {
        "the JSON ends too early; export the file again".into()
    } else {
        // Every type of value is accepted, so this is about syntax, and quotes nothing.
        format!("the JSON is not valid ({error}); correct it, or export the file again in UTF-8")
    }
}

struct Progress {
    line: Cell<u64>,
    since_subscriber: Cell<usize>,
}

/// The parser takes one octet at a time, so this knows where it stands.
struct Metered<'a, 't> {
    text: Text<'t>,
    previous: u8,
    in_remark: bool,
    progress: &'a Progress,
}

impl Read for Metered<'_, '_> {
    #[inline]
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Progress { line, since_subscriber } = self.progress;
        if since_subscriber.replace(since_subscriber.get() + 1) > MAX_SUBSCRIBER_LEN {
            return Err(io::Error::other(
                "over 1 MiB of JSON has passed without a whole subscriber; export only the subscribers",
            ));
        }
        let (Some(&octet), Some(first)) = (self.text.fill_buf()?.first(), buffer.first_mut())
        else {
            return Ok(0);
        };
        self.text.consume(1);
        // One octet late, because the parser looks that far beyond a number.
        line.set(line.get() + u64::from(self.previous == b'\n'));
        if matches!(self.previous, 0 | b'\n') {
            self.in_remark = begins_remark(octet);
        }
        (*first, self.previous) = (if self.in_remark { b' ' } else { octet }, octet);
        Ok(1)
    }
}

/// What a value is, going by its name.
#[derive(Clone, Copy)]
enum Role {
    /// A subscriber, with the IMSI that it is filed under, or a collection of them.
    Subscribers(Option<Imsi>),
    /// An object with further fields of the same subscriber.
    Group,
    Field(Column),
    /// Magma's.
    Base64(Column),
    /// The IMSI if it says so, as Magma's does.
    Id,
    /// free5GC's, which is 0 or empty for keys in the clear.
    Protection,
}

impl Role {
    fn of(name: &str, within: Self) -> Option<Self> {
        Some(match (&*folded(name), within) {
            // MongoDB's Extended JSON
            ("numberlong" | "numberint", Self::Field(Column::Sqn)) => {
                Self::Field(Column::DecimalSqn)
            }
            ("numberlong" | "numberint", _) => within,
            ("sqn", Self::Field(Column::HexSqn)) | ("sequencenumber", _) => {
                Self::Field(Column::HexSqn)
            }
            ("security" | "lte" | "authenticationsubscription" | "milenage", _) => Self::Group,
            // free5GC keeps these in the clear, whatever TS 29.505 calls them.
            ("permanentkey" | "permanentkeyvalue" | "encpermanentkey", _) => Self::Field(Column::K),
            ("opcvalue" | "encopckey", _) => Self::Field(Column::Opc),
            ("opvalue", _) => Self::Field(Column::Op),
            ("authenticationmanagementfield", _) => Self::Field(Column::Amf),
            ("encryptionkey" | "encryptionalgorithm" | "protectionparameterid", _) => {
                Self::Protection
            }
            ("id", Self::Subscribers(_)) => Self::Id,
            ("authkey", _) => Self::Base64(Column::K),
            ("authopc", _) => Self::Base64(Column::Opc),
            ("subscribers" | "sims" | "items" | "data", Self::Subscribers(_)) => {
                Self::Subscribers(None)
            }
            (digits, Self::Subscribers(_))
                if digits.trim_start_matches("imsi").parse::<u64>().is_ok() =>
            {
                Self::Subscribers(cells::imsi(name).ok())
            }
            _ => {
                let column = Column::named(name)?;
                if says_encrypted(name) { Self::Protection } else { Self::Field(column) }
            }
        })
    }
}

#[derive(Default)]
struct Fields(Vec<(Column, Zeroizing<String>)>);

struct Walk<'a> {
    progress: &'a Progress,
    secrets: &'a Secrets,
    sink: Sink<'a>,
    /// Why the walk stopped, since the parser's own errors cannot carry it.
    refusal: Option<Error>,
}

impl Walk<'_> {
    fn stop<E: de::Error>(&mut self, error: Error) -> E {
        self.refusal = Some(error);
        E::custom("stopped")
    }

    fn refuse<E: de::Error>(&mut self, message: impl Into<String>) -> E {
        self.stop(Error::at(self.progress.line.get(), message))
    }

    fn subscriber(
        &mut self,
        line: u64,
        filed_under: Option<Imsi>,
        fields: &Fields,
    ) -> Result<(), Error> {
        let mut row = Row::new(self.secrets, Iv::Vendor);
        fields.0.iter().for_each(|(column, value)| row.set(*column, value));
        let sim = match filed_under {
            Some(imsi) if row.get(Column::Imsi).is_none() => row.sim_of(imsi),
            _ => row.sim(),
        };
        let sim = sim.map_err(|message| Error::at(line, message))?;
        if filed_under.is_some_and(|imsi| imsi != sim.imsi) {
            return Err(Error::at(
                line,
                "the subscriber is filed under another IMSI than its own; correct one",
            ));
        }
        self.progress.since_subscriber.set(0);
        (self.sink)(line, sim)
    }
}

/// The value that comes next.
struct Value<'a, 'w> {
    walk: &'a mut Walk<'w>,
    role: Role,
    into: &'a mut Fields,
}

impl Value<'_, '_> {
    fn keep<E: de::Error>(self, column: Column, value: Zeroizing<String>) -> Result<(), E> {
        match self.into.0.iter().find(|(other, _)| *other == column) {
            _ if value.is_empty() => {}
            None => self.into.0.push((column, value)),
            Some((_, first)) if *first == value => {}
            Some(_) => {
                return Err(self.walk.refuse(
                    "the subscriber has another value for this already; delete the wrong one",
                ));
            }
        }
        Ok(())
    }

    fn number<E: de::Error>(mut self, value: impl fmt::Display) -> Result<(), E> {
        match self.role {
            Role::Field(Column::Sqn) => self.role = Role::Field(Column::DecimalSqn),
            Role::Field(column)
                if column.is_key() || matches!(column, Column::Imsi | Column::Iccid) =>
            {
                return Err(self.walk.refuse("an IMSI, ICCID or key is a JSON number, which loses digits; export it as a string"));
            }
            _ => {}
        }
        self.visit_str(&value.to_string())
    }
}

impl<'de> DeserializeSeed<'de> for Value<'_, '_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, json: D) -> Result<(), D::Error> {
        json.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Value<'_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any value")
    }

    fn visit_unit<E: de::Error>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_bool<E: de::Error>(self, value: bool) -> Result<(), E> {
        self.visit_str(if value { "true" } else { "false" })
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<(), E> {
        self.number(value)
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<(), E> {
        self.number(value)
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<(), E> {
        self.number(value)
    }

    fn visit_str<E: de::Error>(self, value: &str) -> Result<(), E> {
        match self.role {
            Role::Base64(column) if value.trim_end().ends_with('=') => match STANDARD.decode(value.trim()).map(Zeroizing::new) {
                Ok(octets) => self.keep(column, Zeroizing::new(hex::encode(&octets))),
                Err(_) => Err(self.walk.refuse("the key is not valid base64; export the file again")),
            },
            Role::Field(column) | Role::Base64(column) => self.keep(column, Zeroizing::new(value.into())),
            Role::Id => match value.strip_prefix("IMSI") {
                Some(digits) => self.keep(Column::Imsi, Zeroizing::new(digits.into())),
                None => Ok(()),
            },
            Role::Protection if !matches!(value, "" | "0") => Err(self.walk.refuse(ENCRYPTED)),
            Role::Protection | Role::Group => Ok(()),
            Role::Subscribers(_) => Err(self.walk.refuse("a subscriber should be here, as an object with its IMSI and keys; correct or delete the value")),
        }
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        let Self { walk, role, into } = self;
        while items.next_element_seed(Value { walk, role, into })?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<(), A::Error> {
        let Self { walk, role: within, into } = self;
        let (line, mut own, mut is_collection) =
            (walk.progress.line.get(), Fields::default(), false);
        let into = if matches!(within, Role::Subscribers(_)) { &mut own } else { into };
        while let Some(name) = members.next_key::<String>()? {
            match Role::of(&name, within) {
                Some(role) => {
                    is_collection |= matches!(role, Role::Subscribers(_));
                    members.next_value_seed(Value { walk, role, into })?;
                }
                None => members.next_value::<IgnoredAny>().map(drop)?,
            }
        }
        match within {
            Role::Subscribers(imsi) if !is_collection || !own.0.is_empty() => {
                walk.subscriber(line, imsi, &own).map_err(|error| walk.stop(error))
            }
            _ => Ok(()),
        }
    }
}
