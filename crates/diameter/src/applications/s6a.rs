//! S6a and S6d: Authentication-Information (TS 29.272 5.2.3.1, 7.2.5, 7.2.6).

use simroot_aka::{Challenge, Imsi, Plmn, Res};

use super::vectors::{List, bounded, secret, xres};
use super::{SUPPORTED_FEATURES, imsi};
use crate::codec::base::USER_NAME;
use crate::codec::{Avp, Avps, Definition, Fault, VENDOR_3GPP};
use crate::{Application, Command, EpsVector, ResultCode, Resync, UmtsVector};

/// The application (7.1.8).
pub const APPLICATION: Application =
    Application { name: "S6a", vendor: VENDOR_3GPP, id: 16_777_251 };

// 7.3.1
const VISITED_PLMN_ID: Definition = Definition::tgpp(1407, "Visited-PLMN-Id").min_len(3);
const REQUESTED_EUTRAN: Definition = Definition::tgpp(1408, "Requested-EUTRAN-Authentication-Info");
const REQUESTED_UTRAN: Definition =
    Definition::tgpp(1409, "Requested-UTRAN-GERAN-Authentication-Info");
const NUMBER_OF_VECTORS: Definition = Definition::tgpp(1410, "Number-Of-Requested-Vectors");
const RESYNCHRONIZATION_INFO: Definition = Definition::tgpp(1411, "Re-Synchronization-Info");
const IMMEDIATE_RESPONSE: Definition = Definition::tgpp(1412, "Immediate-Response-Preferred");
const AUTHENTICATION_INFO: Definition = Definition::tgpp(1413, "Authentication-Info");
const EUTRAN_VECTOR: Definition = Definition::tgpp(1414, "E-UTRAN-Vector");
const UTRAN_VECTOR: Definition = Definition::tgpp(1415, "UTRAN-Vector");
const GERAN_VECTOR: Definition = Definition::tgpp(1416, "GERAN-Vector");
const ITEM_NUMBER: Definition = Definition::tgpp(1419, "Item-Number");
const RAND: Definition = Definition::tgpp(1447, "RAND");
const XRES: Definition = Definition::tgpp(1448, "XRES");
const AUTN: Definition = Definition::tgpp(1449, "AUTN");
const KASME: Definition = Definition::tgpp(1450, "KASME");
const AIR_FLAGS: Definition = Definition::tgpp(1679, "AIR-Flags");

/// The kind of vector that a request asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum VectorKind {
    /// With K_ASME.
    Eutran,
    /// With CK and IK.
    Utran,
}

impl VectorKind {
    const fn request(self) -> Definition {
        match self {
            Self::Eutran => REQUESTED_EUTRAN,
            Self::Utran => REQUESTED_UTRAN,
        }
    }

    const fn list(self) -> List {
        let item = match self {
            Self::Eutran => EUTRAN_VECTOR,
            Self::Utran => UTRAN_VECTOR,
        };
        List { item, number: ITEM_NUMBER }
    }

    const fn name(self) -> &'static str {
        match self {
            Self::Eutran => "E-UTRAN",
            Self::Utran => "UTRAN",
        }
    }
}

/// An Authentication-Information-Request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Air {
    /// The subscriber.
    pub imsi: Imsi,
    /// The serving network, which K_ASME is bound to.
    pub visited_plmn: Plmn,
    /// The kind of vector.
    pub kind: VectorKind,
    /// How many, brought between 1 and [`MAX_VECTORS`](crate::MAX_VECTORS). Fewer may come.
    pub count: u8,
    /// The card's request to re-synchronise first.
    pub resync: Option<Resync>,
}

/// A successful answer: at least one vector, of the kind asked for, in the order of use.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Vectors {
    /// For [`VectorKind::Eutran`].
    Eutran(Vec<EpsVector>),
    /// For [`VectorKind::Utran`].
    Utran(Vec<UmtsVector>),
}

impl Command for Air {
    const APPLICATION: Application = APPLICATION;
    const CODE: u32 = 318;
    const AVPS: &'static [Definition] = &[
        USER_NAME,
        SUPPORTED_FEATURES,
        REQUESTED_EUTRAN,
        REQUESTED_UTRAN,
        VISITED_PLMN_ID,
        AIR_FLAGS,
    ];
    type Answer = Vectors;

    fn encode(&self) -> Vec<Avp> {
        let wanted = [NUMBER_OF_VECTORS.u32(bounded(self.count).into()), IMMEDIATE_RESPONSE.u32(1)];
        let resync = self.resync.map(|resync| resync.encode(RESYNCHRONIZATION_INFO));
        vec![
            USER_NAME.octets(self.imsi.to_string()),
            self.kind.request().group(wanted.into_iter().chain(resync)),
            VISITED_PLMN_ID.octets(self.visited_plmn.to_octets()),
        ]
    }

    fn decode(request: &Avps) -> Result<Self, Fault> {
        let imsi = imsi(request)?;
        let plmn = request.required(VISITED_PLMN_ID)?;
        let visited_plmn = Plmn::from_octets(*plmn.array()?)
            .ok_or_else(|| plmn.invalid("is not an MCC and MNC"))?;
        let (kind, wanted) = requested(request)?;
        let count = wanted.optional(NUMBER_OF_VECTORS)?.map_or(Ok(1), |avp| avp.u32())?;
        let resync = Resync::decode(&wanted, RESYNCHRONIZATION_INFO)?;
        Ok(Self { imsi, visited_plmn, kind, count: bounded(count), resync })
    }

    fn encode_answer(&self, answer: &Vectors) -> Result<Vec<Avp>, Fault> {
        let list = self.kind.list();
        let items = match (self.kind, answer) {
            (VectorKind::Eutran, Vectors::Eutran(vectors)) => {
                list.encode(vectors, self.count, |v| {
                    members(&v.challenge, &v.xres, [KASME.octets(v.kasme.expose())])
                })
            }
            (VectorKind::Utran, Vectors::Utran(vectors)) => {
                list.encode(vectors, self.count, |v| members(&v.challenge, &v.xres, v.key_avps()))
            }
            _ => {
                let text = format!("the handler gave no {} vector", self.kind.name());
                Err(Fault::new(ResultCode::UNABLE_TO_COMPLY, text))
            }
        };
        Ok(vec![AUTHENTICATION_INFO.group(items?)])
    }

    fn decode_answer(&self, answer: &Avps) -> Result<Vectors, Fault> {
        let info = answer.required(AUTHENTICATION_INFO)?.group()?;
        let list = self.kind.list();
        let first = |kind| info.all(kind).next();
        if first(list.item).is_none()
            && let Some(other) =
                [EUTRAN_VECTOR, UTRAN_VECTOR, GERAN_VECTOR].into_iter().find_map(first)
        {
            return Err(other.invalid(format_args!(
                "came where {} vectors were asked for; ask this HSS for the kind that it has, or \
                 use SWx for CK and IK",
                self.kind.name()
            )));
        }
        Ok(match self.kind {
            VectorKind::Eutran => Vectors::Eutran(list.decode(&info, self.count, |item| {
                let (challenge, kasme) = (challenge(item)?, secret(item, KASME)?);
                Ok((challenge.rand, EpsVector { challenge, xres: xres(item, XRES)?, kasme }))
            })?),
            VectorKind::Utran => Vectors::Utran(list.decode(&info, self.count, |item| {
                let vector = UmtsVector::with_keys(challenge(item)?, xres(item, XRES)?, item)?;
                Ok((vector.challenge.rand, vector))
            })?),
        })
    }
}

/// 5.2.3.1.3: a combined MME and SGSN may ask for both kinds. It gets the one that it needs now.
fn requested(request: &Avps) -> Result<(VectorKind, Avps), Fault> {
    let mut asked = Vec::new();
    for kind in [VectorKind::Eutran, VectorKind::Utran] {
        if let Some(avp) = request.optional(kind.request())? {
            let wanted = avp.group()?;
            wanted.understood(&[&[
                NUMBER_OF_VECTORS,
                IMMEDIATE_RESPONSE,
                RESYNCHRONIZATION_INFO,
            ]])?;
            asked.push((kind, wanted));
        }
    }
    let has = |wanted: &Avps, kind| wanted.all(kind).next().is_some();
    if asked.iter().filter(|(_, wanted)| has(wanted, RESYNCHRONIZATION_INFO)).count() > 1 {
        let text = "Re-Synchronization-Info is given for both kinds of vector";
        return Err(Fault::new(ResultCode::UNABLE_TO_COMPLY, text));
    }
    let urgency =
        |wanted: &Avps| [RESYNCHRONIZATION_INFO, IMMEDIATE_RESPONSE].map(|k| !has(wanted, k));
    let chosen = asked.into_iter().min_by_key(|(_, wanted)| urgency(wanted));
    chosen.ok_or_else(|| Fault::missing(REQUESTED_EUTRAN))
}

fn members(challenge: &Challenge, xres: &Res, keys: impl IntoIterator<Item = Avp>) -> Vec<Avp> {
    let common =
        [RAND.octets(challenge.rand), XRES.octets(xres.expose()), AUTN.octets(challenge.autn)];
    common.into_iter().chain(keys).collect()
}

fn challenge(item: &Avps) -> Result<Challenge, Fault> {
    Ok(Challenge { rand: *item.required(RAND)?.array()?, autn: *item.required(AUTN)?.array()? })
}
