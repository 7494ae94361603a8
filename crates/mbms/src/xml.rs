//! As much XML as broadcast's documents need. Names are read without their prefixes.

use alloc::string::String;
use alloc::vec::Vec;
use core::str::FromStr;

use xmlparser::{ElementEnd, Token, Tokenizer, XmlCharExt};

const MAX_DEPTH: usize = 16;

#[derive(Default)]
pub(crate) struct Element<'a> {
    pub(crate) name: &'a str,
    attributes: Vec<(&'a str, String)>,
    pub(crate) text: String,
    pub(crate) children: Vec<Self>,
}

impl Element<'_> {
    pub(crate) fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(known, _)| *known == name).map(|(_, value)| value.as_str())
    }

    pub(crate) fn number<T: FromStr>(&self, name: &str) -> Option<T> {
        self.attribute(name)?.trim().parse().ok()
    }

    pub(crate) fn all(&self, name: &str) -> impl Iterator<Item = &Self> {
        self.children.iter().filter(move |child| child.name == name)
    }
}

/// The root of a document in UTF-8, which has no DTD.
pub(crate) fn parse(document: &[u8]) -> Option<Element<'_>> {
    let mut open: Vec<Element> = Vec::new();
    for token in Tokenizer::from(str::from_utf8(document).ok()?) {
        match token.ok()? {
            Token::ElementStart { local, .. } if open.len() < MAX_DEPTH => {
                open.push(Element { name: local.as_str(), ..Element::default() });
            }
            Token::Attribute { local, value, .. } => {
                open.last_mut()?.attributes.push((local.as_str(), unescape(&value)?));
            }
            Token::Text { text } => open.last_mut()?.text += &unescape(&text)?,
            Token::Cdata { text, .. } => open.last_mut()?.text += &text,
            Token::ElementEnd { end: ElementEnd::Open, .. }
            | Token::Declaration { .. }
            | Token::Comment { .. }
            | Token::ProcessingInstruction { .. } => {}
            Token::ElementEnd { end, .. } => {
                let element = open.pop()?;
                if matches!(end, ElementEnd::Close(_, name) if name != element.name) {
                    return None;
                }
                let Some(parent) = open.last_mut() else { return Some(element) };
                parent.children.push(element);
            }
            _ => return None,
        }
    }
    None
}

fn unescape(text: &str) -> Option<String> {
    let mut parts = text.split('&');
    let mut plain = String::from(parts.next()?);
    for part in parts {
        let (reference, rest) = part.split_once(';')?;
        plain.push(match reference {
            "amp" => '&',
            "lt" => '<',
            "gt" => '>',
            "quot" => '"',
            "apos" => '\'',
            _ => numbered(reference.strip_prefix('#')?)?,
        });
        plain += rest;
    }
    Some(plain)
}

/// A character reference may name only what XML could hold as it is (XML 1.0 2.2, 4.1).
fn numbered(reference: &str) -> Option<char> {
    let (digits, radix) = reference.strip_prefix('x').map_or((reference, 10), |hex| (hex, 16));
    let number = u32::from_str_radix(digits, radix).ok().filter(|_| !digits.starts_with('+'))?;
    char::from_u32(number).filter(XmlCharExt::is_xml_char)
}

/// For text, and for attributes in double quotes.
pub(crate) fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

#[cfg(test)]
mod tests {
    use alloc::format;

    use super::parse;

    #[test]
    fn a_reference_cannot_name_a_character_that_xml_forbids() {
        let read = |reference| {
            let (text, attribute) =
                (format!("<a>&#{reference};</a>"), format!("<a b='&#{reference};'/>"));
            [text, attribute].map(|document| parse(document.as_bytes()).is_some())
        };
        for forbidden in ["0", "x13", "27", "xd800", "xfffe", "xffff", "x110000", "+65", "x+41"] {
            assert_eq!(read(forbidden), [false; 2], "{forbidden}");
        }
        for allowed in ["9", "x0a", "65", "xfffd", "x10ffff"] {
            assert_eq!(read(allowed), [true; 2], "{allowed}");
        }
    }
}
