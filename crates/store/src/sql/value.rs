//! A statement's parameters.

use std::error::Error;
use std::fmt;

use bytes::BytesMut;
use rusqlite::types::{Assign, ValueRef};
use tokio_postgres::types::{IsNull, ToSql, Type, to_sql_checked};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Flag,
    Integer,
    Text,
    Octets,
}

/// Even a null has a kind, since PostgreSQL cannot always tell it from the statement.
#[derive(Clone)]
pub(crate) enum Value<'a> {
    Null(Kind),
    Flag(bool),
    Integer(i64),
    Text(&'a str),
    Octets(&'a [u8]),
    List(Kind, Vec<Value<'a>>),
}

pub(crate) trait Param {
    fn value(&self) -> Value<'_>;
}

/// A parameter whose type tells its kind.
pub(crate) trait Typed: Param {
    const KIND: Kind;
}

/// An array, which only PostgreSQL has.
pub(crate) struct List<T>(Vec<T>);

impl<T> List<T> {
    pub(crate) fn of(items: impl IntoIterator<Item = T>) -> Self {
        Self(items.into_iter().collect())
    }
}

macro_rules! typed {
    ($kind:ident, $this:ident => $value:expr, $($type:ty),+) => {$(
        impl Param for $type {
            fn value(&self) -> Value<'_> {
                let $this = self;
                Value::$kind($value)
            }
        }

        impl Typed for $type {
            const KIND: Kind = Kind::$kind;
        }
    )+};
}

typed!(Flag, flag => *flag, bool);
typed!(Integer, number => (*number).into(), u8, u16, u32, i32);
typed!(Integer, number => *number, i64);
typed!(Integer, number => number.get().into(), std::num::NonZeroU16);
typed!(Text, text => text, str, String);
typed!(Octets, octets => octets, [u8], Vec<u8>, [u8; 2], [u8; 6], [u8; 16], [u8; 32]);

impl<T: Param + ?Sized> Param for &T {
    fn value(&self) -> Value<'_> {
        (**self).value()
    }
}

impl<T: Typed + ?Sized> Typed for &T {
    const KIND: Kind = T::KIND;
}

impl<T: Typed> Param for Option<T> {
    fn value(&self) -> Value<'_> {
        self.as_ref().map_or(Value::Null(T::KIND), T::value)
    }
}

impl<T: Typed> Typed for Option<T> {
    const KIND: Kind = T::KIND;
}

impl<T: Typed> Param for List<T> {
    fn value(&self) -> Value<'_> {
        Value::List(T::KIND, self.0.iter().map(T::value).collect())
    }
}

impl Param for Value<'_> {
    fn value(&self) -> Value<'_> {
        self.clone()
    }
}

/// A tuple, an array, or what [`params`] makes.
pub(crate) trait Params {
    fn values(&self) -> impl Iterator<Item = Value<'_>>;
}

/// For more parameters than a tuple takes, or to use them twice.
macro_rules! params {
    ($($param:expr),+ $(,)?) => {
        &[$(&$param as &dyn $crate::sql::Param),+] as &[&dyn $crate::sql::Param]
    };
}
pub(crate) use params;

impl<T: Param> Params for &[T] {
    fn values(&self) -> impl Iterator<Item = Value<'_>> {
        self.iter().map(T::value)
    }
}

impl<T: Param, const N: usize> Params for [T; N] {
    fn values(&self) -> impl Iterator<Item = Value<'_>> {
        self.iter().map(T::value)
    }
}

macro_rules! tuples {
    ($(($($index:tt $type:ident),*))+) => {$(
        impl<$($type: Param),*> Params for ($($type,)*) {
            fn values(&self) -> impl Iterator<Item = Value<'_>> {
                [$(self.$index.value()),*].into_iter()
            }
        }
    )+};
}

tuples! {
    ()
    (0 A, 1 B)
    (0 A, 1 B, 2 C)
    (0 A, 1 B, 2 C, 3 D)
    (0 A, 1 B, 2 C, 3 D, 4 E)
    (0 A, 1 B, 2 C, 3 D, 4 E, 5 F)
    (0 A, 1 B, 2 C, 3 D, 4 E, 5 F, 6 G)
}

impl rusqlite::ToSql for Value<'_> {
    fn to_sql(&self, to: Assign) -> rusqlite::Result<()> {
        let value = match *self {
            Self::Null(_) => ValueRef::Null,
            Self::Flag(flag) => ValueRef::Integer(flag.into()),
            Self::Integer(number) => ValueRef::Integer(number),
            Self::Text(text) => text.into(),
            Self::Octets(octets) => octets.into(),
            Self::List(..) => Err(rusqlite::Error::InvalidQuery)?,
        };
        value.to_sql(to)
    }
}

impl Value<'_> {
    pub(crate) fn postgres_type(&self) -> Type {
        match self {
            Self::Flag(_) | Self::Null(Kind::Flag) => Type::BOOL,
            Self::Integer(_) | Self::Null(Kind::Integer) => Type::INT8,
            Self::Text(_) | Self::Null(Kind::Text) => Type::TEXT,
            Self::Octets(_) | Self::Null(Kind::Octets) => Type::BYTEA,
            Self::List(Kind::Flag, _) => Type::BOOL_ARRAY,
            Self::List(Kind::Integer, _) => Type::INT8_ARRAY,
            Self::List(Kind::Text, _) => Type::TEXT_ARRAY,
            Self::List(Kind::Octets, _) => Type::BYTEA_ARRAY,
        }
    }
}

impl ToSql for Value<'_> {
    fn to_sql(
        &self,
        of: &Type,
        out: &mut BytesMut,
    ) -> Result<IsNull, Box<dyn Error + Sync + Send>> {
        match self {
            Self::Null(_) => Ok(IsNull::Yes),
            Self::Flag(flag) => flag.to_sql(of, out),
            Self::Integer(number) => number.to_sql(of, out),
            // PostgreSQL's text cannot hold it, and would fail the statement.
            Self::Text(text) if text.contains('\0') => {
                text.replace('\0', "\u{fffd}").to_sql(of, out)
            }
            Self::Text(text) => text.to_sql(of, out),
            Self::Octets(octets) => octets.to_sql(of, out),
            Self::List(_, values) => values.to_sql(of, out),
        }
    }

    /// Each statement is prepared with its parameters' own types.
    fn accepts(_: &Type) -> bool {
        true
    }

    to_sql_checked!();
}

/// The driver logs parameters, and readings do not belong in a log.
impl fmt::Debug for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("_")
    }
}
