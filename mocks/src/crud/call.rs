//! One request to a collection: its parameters, headers and body, checked as the service checks them.

use base64::prelude::{BASE64_STANDARD_NO_PAD, Engine};
use jiff::Timestamp;
use serde_json::Value;

use super::failure::{Failure, Outcome};
use super::filter::Filter;
use super::query::Dialect;
use super::sort::SortKey;
use super::value::path;
use super::{Collection, CrudOptions, CrudVersion, FieldType, cast, encryption, state};
use crate::text::{is_object_id, iso};
use crate::wire::Request;

/// The parameters with a meaning of their own. Each route takes `_q` and some of the rest.
const RESERVED: [&str; 9] = ["_q", "_st", "_p", "_rawp", "_s", "_l", "_sk", "_useEstimate", "_exportOpts"];

pub struct Call<'a> {
    pub options: &'a CrudOptions,
    pub collection: &'a Collection,
    pub request: &'a Request,
    /// Null when there is none.
    pub body: Value,
    pub stamp: Stamp,
}

/// Who writes, and when.
pub struct Stamp {
    user: String,
    pub time: String,
}

impl Stamp {
    /// Reads the real clock and not the wire's, or `updatedAt` would stand still in tests that freeze time.
    pub fn new(user: Option<&str>) -> Self {
        let user = user.filter(|user| !matches!(*user, "" | "null" | "undefined")).unwrap_or("public");
        Self { user: user.to_owned(), time: iso(Timestamp::now()) }
    }

    /// Fills in whichever system fields a new document lacks, and returns its id.
    pub fn create(&self, collection: &Collection, document: &mut Value) -> String {
        let members = document.as_object_mut().expect("a document is an object");
        let (user, time, state) = (&self.user, &self.time, &collection.default_state);
        let defaults =
            [("__STATE__", state), ("creatorId", user), ("createdAt", time), ("updaterId", user), ("updatedAt", time)];
        for (name, value) in defaults {
            members.entry(name).or_insert_with(|| value.as_str().into());
        }
        members.entry("_id").or_insert_with(|| collection.new_id().into()).as_str().expect("an id is text").to_owned()
    }

    pub fn update(&self, document: &mut Value) {
        document["updaterId"] = self.user.as_str().into();
        document["updatedAt"] = self.time.as_str().into();
    }
}

impl<'a> Call<'a> {
    pub fn new(options: &'a CrudOptions, collection: &'a Collection, request: &'a Request) -> Outcome<Self> {
        let stamp = Stamp::new(request.header(&options.user_id_header));
        Ok(Self { options, collection, request, body: body(request)?, stamp })
    }

    pub fn dialect(&self) -> Dialect<'a> {
        Dialect::Service(self.collection, self.options.version)
    }

    /// A parameter that may not be repeated.
    pub fn single(&self, name: &str) -> Outcome<Option<&'a str>> {
        match self.request.query.all(name)[..] {
            [] => Ok(None),
            [value] => Ok(Some(value)),
            _ => Err(Failure::invalid(&format!("querystring/{name}"), "must be string")),
        }
    }

    /// A parameter that holds JSON, decoded if the request says it is base64. Empty counts as absent.
    pub fn json_text(&self, name: &str) -> Outcome<Option<Vec<u8>>> {
        let Some(text) = self.single(name)?.filter(|text| !text.is_empty()) else { return Ok(None) };
        if self.request.header("json-query-params-encoding") != Some("base64") {
            return Ok(Some(text.into()));
        }
        let standard = text.trim_end_matches('=').replace('-', "+").replace('_', "/");
        BASE64_STANDARD_NO_PAD.decode(standard).map(Some).map_err(|error| Failure::new(500, error.to_string()))
    }

    pub fn integer(&self, name: &str, least: usize, most: usize) -> Outcome<Option<usize>> {
        let Some(text) = self.single(name)? else { return Ok(None) };
        let problem = match text.parse::<i64>().map(usize::try_from) {
            Ok(Ok(value)) if value > most => format!("must be <= {most}"),
            Ok(Ok(value)) if value >= least => return Ok(Some(value)),
            Ok(_) => format!("must be >= {least}"),
            Err(_) => "must be integer".to_owned(),
        };
        Err(Failure::invalid(&format!("querystring/{name}"), &problem))
    }

    /// Everything that selects documents. `extras` are the parameters this route takes besides `_q` and fields.
    pub fn filter(&self, extras: &[&str]) -> Outcome<Filter> {
        let mut filters = Vec::new();
        for (name, _) in self.request.query.iter() {
            if name == "_id" && extras.contains(&name) || name != "_id" && !RESERVED.contains(&name) {
                let values = self.request.query.all(name);
                let value = if let [only] = values[..] { only.into() } else { values.into() };
                filters.push(self.plain_field(name, &value, "querystring")?);
            } else if name != "_q" && !extras.contains(&name) {
                return Err(Failure::additional("querystring", name));
            }
        }
        if extras.contains(&"_st") {
            filters.push(state::filter(self.single("_st")?, "querystring/_st")?);
        }
        if let Some(text) = self.json_text("_q")? {
            filters.push(self.dialect().parse(&serde_json::from_slice(&text)?)?);
        }
        filters.push(self.acl_rows()?);
        let filter = Filter::And(filters);
        encryption::check(self.collection, &filter).map(|()| filter)
    }

    /// The condition for an id in a path or a bulk patch. Whatever the collection declares, the service looks for
    /// an ObjectId if the text could be one. In 6.x any 12 bytes could.
    pub fn by_id(&self, id: &str) -> Filter {
        let object_id = if is_object_id(id) {
            id.to_lowercase()
        } else if self.options.version == CrudVersion::V6 && id.len() == 12 {
            format!("{:024x}", id.bytes().fold(0_u128, |number, byte| number << 8 | u128::from(byte)))
        } else {
            return Filter::equals("_id", id);
        };
        if self.collection.id_type == FieldType::ObjectId { Filter::equals("_id", object_id) } else { Filter::NOTHING }
    }

    /// Equality with a value cast to the field's type.
    pub fn plain_field(&self, name: &str, value: &Value, place: &str) -> Outcome<Filter> {
        let kind = match self.collection.kind_of(name) {
            Some(FieldType::Array(item)) if !value.is_array() => item,
            Some(kind) if *kind != FieldType::RawObject && name != "__STATE__" => kind,
            None if self.takes_dotted_parameters() && self.is_inside_raw_object(name) => &FieldType::String,
            _ => return Err(Failure::additional(place, name)),
        };
        Ok(Filter::equals(name, cast::typed(kind, value, &format!("{place}/{name}"))?))
    }

    /// True of `GET /:id` alone.
    fn takes_dotted_parameters(&self) -> bool {
        self.request.method == "GET"
            && !matches!(&self.request.path[self.collection.path.len()..], "" | "/" | "/count" | "/export")
    }

    pub fn is_inside_raw_object(&self, dotted: &str) -> bool {
        dotted.split_once('.').is_some_and(|(root, _)| self.collection.kind_of(root) == Some(&FieldType::RawObject))
    }

    pub fn acl_rows(&self) -> Outcome<Filter> {
        match self.request.header("acl_rows").filter(|text| !text.is_empty()).map(serde_json::from_str).transpose()? {
            None => Ok(Filter::And(Vec::new())),
            Some(rows @ Value::Array(_)) => self.dialect().clause("$and", &rows),
            Some(row) => self.dialect().parse(&row),
        }
    }

    /// The names in an ACL columns header, if it restricts anything.
    pub fn acl_columns(&self, header: &str) -> Option<Vec<&'a str>> {
        self.request.header(header).filter(|text| !text.is_empty()).map(|text| text.split(',').collect())
    }

    pub fn sort_keys(&self) -> Outcome<Vec<SortKey>> {
        let key = |text: &str| {
            let (descending, path) = (text.starts_with('-'), path(text.strip_prefix('-').unwrap_or(text)));
            if self.collection.kind_of(&path[0]).is_none() {
                let names: Vec<_> = self.collection.fields.iter().map(|field| field.name.as_str()).collect();
                return Err(Failure::pattern("querystring/_s", &format!("^-?(_id|{})", names.join("|"))));
            }
            Ok(SortKey { path, descending })
        };
        self.request.query.all("_s").into_iter().flat_map(|keys| keys.split(',')).map(key).collect()
    }
}

fn body(request: &Request) -> Outcome<Value> {
    match request.media_type().as_str() {
        _ if request.method == "GET" => Ok(Value::Null),
        "application/json" if request.body.is_empty() => {
            let message = "Body cannot be empty when content-type is set to 'application/json'";
            Err(Failure::coded(400, "FST_ERR_CTP_EMPTY_JSON_BODY", message))
        }
        "application/json" => serde_json::from_slice(&request.body).map_err(|it| Failure::new(400, it.to_string())),
        "multipart/form-data" | "text/plain" => Ok(Value::Null),
        "" if request.body.is_empty() => Ok(Value::Null),
        other => Err(Failure::coded(415, "FST_ERR_CTP_INVALID_MEDIA_TYPE", format!("Unsupported Media Type: {other}"))),
    }
}
