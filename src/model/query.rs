//! The query parameters of the CRUD dialect. Only their form is checked here: each store knows its own fields.

use serde_json::Value;

use super::{
    Code, Error, Result,
    caller::Acl,
    fields::Fields,
    filter::{Filter, FilterParser, Test},
    id::UserId,
    json::{self, Object},
    path::Path,
    projection::Projection,
    record::{ID, STATE},
    state::State,
};

const DEFAULT_LIMIT: u32 = 25;
const MAX_SORT_KEYS: usize = 8;

pub type Parameters = Vec<(String, String)>;

fn invalid(parameter: &str, message: &str) -> Error {
    Error::field(Code::InvalidQuery, parameter, message)
}

/// Removes a parameter that may be given once.
pub fn take(parameters: &mut Parameters, name: &str) -> Result<Option<String>> {
    let mut given: Vec<_> = parameters.extract_if(.., |(key, _)| key == name).collect();
    if given.len() > 1 {
        return Err(invalid(name, "is given more than once"));
    }
    Ok(given.pop().map(|(_, value)| value))
}

pub fn take_flag(parameters: &mut Parameters, name: &str) -> Result<Option<bool>> {
    take(parameters, name)?.map(|text| text.parse().map_err(|_| invalid(name, "must be true or false"))).transpose()
}

fn take_number(parameters: &mut Parameters, name: &str, least: u32) -> Result<Option<u32>> {
    let number = |text: String| text.parse().ok().filter(|number| *number >= least);
    let refusal = || invalid(name, &format!("must be a whole number from {least}"));
    take(parameters, name)?.map(|text| number(text).ok_or_else(refusal)).transpose()
}

/// `_l` and `_sk`, for the lists that Muster pages itself.
pub fn take_page(parameters: &mut Parameters) -> Result<(u32, u32)> {
    Ok((page_size(take_number(parameters, "_l", 1)?)?, take_number(parameters, "_sk", 0)?.unwrap_or(0)))
}

pub fn page_size(limit: Option<u32>) -> Result<u32> {
    match limit.unwrap_or(DEFAULT_LIMIT) {
        limit @ ..=ListQuery::MAX_LIMIT => Ok(limit),
        _ => Err(invalid("_l", &format!("must be at most {}", ListQuery::MAX_LIMIT))),
    }
}

fn take_object(parameters: &mut Parameters, name: &str) -> Result<Option<Object>> {
    match take(parameters, name)?.filter(|text| !text.is_empty()).map(|text| json::parse(text.as_bytes(), name)) {
        None => Ok(None),
        Some(Ok(Value::Object(object))) => Ok(Some(object).filter(|object| !object.is_empty())),
        Some(Ok(_)) => Err(invalid(name, "must be a JSON object")),
        Some(Err(error)) => Err(error),
    }
}

/// Which users a request is about. All its parts must hold.
#[derive(Clone, Debug)]
pub struct Selection {
    /// Only these users. Unlike a filter, the list may hold ids of any shape.
    pub ids: Option<Vec<UserId>>,
    /// Filters in the language of `_q`.
    pub filters: Vec<Value>,
    /// `field=value` parameters.
    pub equalities: Parameters,
    pub states: Vec<State>,
    pub acl: Acl,
}

impl Selection {
    /// Every user in every state.
    pub fn everyone() -> Self {
        Self { ids: None, filters: Vec::new(), equalities: Vec::new(), states: State::ALL.into(), acl: Acl::default() }
    }

    pub fn with_ids<'a>(ids: impl IntoIterator<Item = &'a UserId>) -> Self {
        Self { ids: Some(ids.into_iter().cloned().collect()), ..Self::everyone() }
    }

    pub fn and(mut self, filter: Value) -> Self {
        self.filters.push(filter);
        self
    }

    /// Whether it lists ids, and not this one.
    pub fn rules_out(&self, id: &UserId) -> bool {
        self.ids.as_ref().is_some_and(|ids| !ids.contains(id))
    }

    pub fn within(self, acl: &Acl) -> Self {
        Self { acl: acl.clone(), ..self }
    }

    pub fn parse(mut parameters: Parameters) -> Result<Self> {
        let filters = take_object(&mut parameters, "_q")?.map(Value::Object).into_iter().collect();
        let states = take(&mut parameters, "_st")?.map_or(Ok(vec![State::Public]), |text| parse_states(&text))?;
        let reserved = ["_l", "_sk", "_s", "_p", "_rawp", "_useEstimate", STATE];
        if let Some((name, _)) = parameters.iter().find(|(name, _)| reserved.contains(&name.as_str())) {
            return Err(invalid(name, "is not a parameter of this route"));
        }
        Ok(Self { ids: None, filters, equalities: parameters, states, acl: Acl::default() })
    }

    /// Whether the caller named no condition, so that a write would reach everyone.
    pub fn is_unfiltered(&self) -> bool {
        self.ids.is_none() && self.equalities.is_empty() && self.filters.iter().all(is_vacuous)
    }

    /// Everything but the states, checked against `fields`.
    pub fn filter(&self, fields: &Fields) -> Result<Filter> {
        let mut parser = FilterParser::new(fields);
        let mut all = self.filters.iter().chain(&self.acl.rows).map(|f| parser.parse(f)).collect::<Result<Vec<_>>>()?;
        if let Some(ids) = &self.ids {
            all.push(Filter::Test(Path::of(ID), Test::OneOf(ids.iter().map(|id| id.as_str().into()).collect())));
        }
        let mut names: Vec<&str> = self.equalities.iter().map(|(name, _)| name.as_str()).collect();
        names.sort_unstable();
        names.dedup();
        for name in names {
            let texts = self.equalities.iter().filter(|(key, _)| key == name).map(|(_, text)| text.as_str());
            all.push(parser.parameter(name, &texts.collect::<Vec<_>>())?);
        }
        Ok(Filter::All(all))
    }
}

/// `{}`, however it is wrapped.
fn is_vacuous(filter: &Value) -> bool {
    filter.as_object().is_some_and(|clauses| {
        clauses.iter().all(|(key, branches)| match (key.as_str(), branches.as_array()) {
            ("$and", Some(branches)) => branches.iter().all(is_vacuous),
            ("$or", Some(branches)) => branches.iter().any(is_vacuous),
            _ => false,
        })
    })
}

/// As in the CRUD Service, an item that is not exactly a state matches nothing.
fn parse_states(text: &str) -> Result<Vec<State>> {
    let states: Vec<State> =
        State::ALL.into_iter().filter(|s| text.split(',').any(|item| item == s.as_str())).collect();
    if states.is_empty() {
        return Err(invalid("_st", "must list some of PUBLIC, DRAFT, TRASH and DELETED"));
    }
    Ok(states)
}

/// The fields that a request asks for.
#[derive(Clone, Debug, Default)]
pub enum Shape {
    #[default]
    Whole,
    /// `_p`
    Listed(Vec<String>),
    /// `_rawp`
    Raw(Object),
}

impl Shape {
    pub fn take(parameters: &mut Parameters) -> Result<Self> {
        match (take(parameters, "_p")?.filter(|text| !text.is_empty()), take_object(parameters, "_rawp")?) {
            (Some(_), Some(_)) => Err(invalid("_rawp", "cannot be used together with _p")),
            (Some(names), None) => Ok(Self::Listed(names.split(',').map(str::to_owned).collect())),
            (None, raw) => Ok(raw.map_or(Self::Whole, Self::Raw)),
        }
    }

    pub fn projection(&self) -> Result<Projection> {
        match self {
            Self::Whole => Ok(Projection::EVERYTHING),
            Self::Listed(names) => Projection::listed(names),
            Self::Raw(projection) => Projection::raw(projection),
        }
    }
}

#[derive(Clone, Debug)]
pub struct SortKey {
    pub path: Path,
    pub descending: bool,
}

#[derive(Clone, Debug)]
pub struct ListQuery {
    pub selection: Selection,
    pub shape: Shape,
    pub sort: Vec<SortKey>,
    pub limit: Option<u32>,
    pub skip: u32,
}

impl ListQuery {
    /// The most that every store returns in one page.
    pub const MAX_LIMIT: u32 = 200;

    pub fn first(limit: u32, selection: Selection) -> Self {
        Self { selection, shape: Shape::Whole, sort: Vec::new(), limit: Some(limit), skip: 0 }
    }

    /// For a scan.
    pub fn all(selection: Selection) -> Self {
        Self { limit: None, ..Self::first(1, selection) }
    }

    pub fn parse(mut parameters: Parameters) -> Result<Self> {
        let mut sort = Vec::new();
        for (_, keys) in parameters.extract_if(.., |(name, _)| name == "_s") {
            for key in keys.split(',') {
                let name = key.strip_prefix('-');
                let path = Path::parse(name.unwrap_or(key)).map_err(|error| invalid("_s", &error.message))?;
                sort.push(SortKey { path, descending: name.is_some() });
            }
        }
        if sort.len() > MAX_SORT_KEYS {
            return Err(invalid("_s", &format!("may have {MAX_SORT_KEYS} keys")));
        }
        Ok(Self {
            sort,
            shape: Shape::take(&mut parameters)?,
            limit: take_number(&mut parameters, "_l", 1)?,
            skip: take_number(&mut parameters, "_sk", 0)?.unwrap_or(0),
            selection: Selection::parse(parameters)?,
        })
    }
}
