//! A GUSS as XML (TS 29.109 annex A). Elements are read by local name: HSSs differ in namespace.

use quick_xml::escape::escape;
use quick_xml::events::Event;
use serde::Deserialize;
use simroot_gba::Mode;

use crate::{Guss, GussError, KeyChoice, Uss};

const PROLOGUE: &str = r#"<?xml version="1.0" encoding="UTF-8"?>"#;
const NAMESPACE: &str = "urn:3gpp:gba:GBAGUSSSchema-R9:2010-02";
const MAX_DEPTH: usize = 16;
const KEY_CHOICES: [(KeyChoice, &str); 3] = [
    (KeyChoice::Me, "ME-based-key"),
    (KeyChoice::Uicc, "UICC-based-key"),
    (KeyChoice::Either, "ME-UICC-based-keys"),
];

/// `guss` on Zh, or on Zn its `ussList` alone.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Root {
    bsf_info: BsfInfo,
    uss_list: UssList,
    uss: Vec<UssElement>,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
struct BsfInfo {
    uicc_type: Option<String>,
    life_time: Option<u32>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct UssList {
    uss: Vec<UssElement>,
}

#[derive(Deserialize)]
struct UssElement {
    #[serde(rename = "@id")]
    id: String,
    #[serde(rename = "@type")]
    service_type: u32,
    #[serde(rename = "@nafGroup")]
    naf_group: Option<String>,
    uids: Members,
    #[serde(default)]
    flags: Members,
    #[serde(default, rename = "Extension")]
    extension: Members,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Members {
    uid: Vec<String>,
    flag: Vec<u32>,
    key_choice: Option<String>,
}

fn malformed(cause: impl ToString) -> GussError {
    GussError::Malformed(cause.to_string().chars().filter(|c| !c.is_control()).take(200).collect())
}

/// One pass that neither recurses nor expands, before anything is built.
fn screen(xml: &str) -> Result<(), GussError> {
    let (mut reader, mut depth) = (quick_xml::Reader::from_str(xml), 0_usize);
    loop {
        let event = reader.read_event().map_err(malformed)?;
        if let (0, Event::Start(root) | Event::Empty(root)) = (depth, &event)
            && !["guss", "ussList"].contains(&root.local_name().into_inner())
        {
            return Err(malformed("its root is neither guss nor ussList"));
        }
        match event {
            Event::Start(_) if depth < MAX_DEPTH => depth += 1,
            Event::Start(_) | Event::DocType(_) => return Err(GussError::Hostile),
            Event::End(_) => depth = depth.saturating_sub(1),
            Event::Eof => return Ok(()),
            _ => {}
        }
    }
}

impl UssElement {
    /// `None` if its ID is not a number, by which a NAF could ask for it.
    fn read(self) -> Option<Result<Uss, GussError>> {
        let gsid = self.id.trim().parse().ok()?;
        let key_choice = self.extension.key_choice.map(|name| {
            let known = KEY_CHOICES.iter().find(|(_, known)| *known == name.trim());
            known.map(|&(choice, _)| choice).ok_or_else(|| malformed("a keyChoice is unknown"))
        });
        Some(key_choice.transpose().map(|key_choice| Uss {
            gsid,
            service_type: self.service_type,
            naf_group: self.naf_group.filter(|group| !group.is_empty()),
            uids: self.uids.uid.iter().map(|uid| uid.trim().into()).collect(),
            flags: self.flags.flag,
            key_choice,
        }))
    }
}

impl Guss {
    /// The longest XML that is read.
    pub const MAX_XML_LEN: usize = 64 << 10;

    /// Reads a `guss`, or a `ussList` alone.
    pub fn from_xml(xml: &[u8]) -> Result<Self, GussError> {
        let xml = str::from_utf8(xml).ok().filter(|xml| xml.len() <= Self::MAX_XML_LEN);
        let xml = xml.ok_or(GussError::Hostile)?;
        screen(xml)?;
        let root: Root = quick_xml::de::from_str(xml).map_err(malformed)?;
        let mode = match root.bsf_info.uicc_type.as_deref().map(str::trim) {
            None | Some("GBA") => Mode::Me,
            Some("GBA_U") => Mode::Uicc,
            Some(_) => return Err(malformed("its uiccType is neither GBA nor GBA_U")),
        };
        let uss = root.uss_list.uss.into_iter().chain(root.uss).filter_map(UssElement::read);
        let guss =
            Self { mode, lifetime: root.bsf_info.life_time, uss: uss.collect::<Result<_, _>>()? };
        guss.check().map(|()| guss)
    }

    /// The `guss` of the subscriber `id`, as on Zh.
    pub fn to_xml(&self, id: &str) -> String {
        let uicc_type = if self.mode == Mode::Uicc { "GBA_U" } else { "GBA" };
        format!(
            r#"{PROLOGUE}<guss xmlns="{NAMESPACE}" id="{}"><bsfInfo><uiccType>{uicc_type}</uiccType>{}</bsfInfo><ussList>{}</ussList></guss>"#,
            escape(id),
            elements("lifeTime", self.lifetime),
            self.uss.iter().map(Uss::element).collect::<String>(),
        )
    }
}

impl Uss {
    /// A `ussList`, as on Zn.
    #[doc(hidden)]
    pub fn list_to_xml(list: &[Self]) -> String {
        let members: String = list.iter().map(Self::element).collect();
        format!(r#"{PROLOGUE}<ussList xmlns="{NAMESPACE}">{members}</ussList>"#)
    }

    fn element(&self) -> String {
        let group =
            self.naf_group.as_deref().map(|group| format!(r#" nafGroup="{}""#, escape(group)));
        let choice = KEY_CHOICES.iter().find(|(choice, _)| Some(*choice) == self.key_choice);
        format!(
            r#"<uss id="{}" type="{}"{}><uids>{}</uids><flags>{}</flags>{}</uss>"#,
            self.gsid,
            self.service_type,
            group.unwrap_or_default(),
            elements("uid", self.uids.iter().map(escape)),
            elements("flag", &self.flags),
            elements("Extension", choice.map(|(_, name)| elements("keyChoice", [name]))),
        )
    }
}

fn elements(name: &str, contents: impl IntoIterator<Item = impl std::fmt::Display>) -> String {
    contents.into_iter().map(|content| format!("<{name}>{content}</{name}>")).collect()
}
