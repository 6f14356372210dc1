//! A request to the router, which is sent by awaiting it, and its reply.

use std::{net::SocketAddr, pin::Pin};

use axum::{Router, body::Body, extract::ConnectInfo};
use bytes::Bytes;
use http::{HeaderMap, HeaderName};
use serde_json::Value;
use tower::ServiceExt;

#[must_use]
pub struct Request {
    router: Router,
    request: http::Request<Bytes>,
}

impl Request {
    pub fn new(router: &Router, method: &str, target: &str) -> Self {
        let request = http::Request::builder().method(method).uri(target).body(Bytes::new()).unwrap();
        Self { router: router.clone(), request }.from("127.0.0.1")
    }

    pub fn header(mut self, name: &str, value: impl ToString) -> Self {
        self.request
            .headers_mut()
            .insert(name.parse::<HeaderName>().unwrap(), value.to_string().into_bytes().try_into().unwrap());
        self
    }

    pub fn bearer(self, token: &str) -> Self {
        self.header("authorization", format!("Bearer {token}"))
    }

    pub fn anonymous(mut self) -> Self {
        self.request.headers_mut().remove("authorization");
        self
    }

    /// The address of the peer.
    pub fn from(mut self, address: &str) -> Self {
        self.request.extensions_mut().insert(ConnectInfo(SocketAddr::new(address.parse().unwrap(), 40_000)));
        self
    }

    pub fn body(mut self, content_type: &str, body: impl Into<Bytes>) -> Self {
        *self.request.body_mut() = body.into();
        self.header("content-type", content_type)
    }

    pub fn json(self, body: Value) -> Self {
        self.body("application/json", body.to_string())
    }

    /// A multipart form whose options follow the file, as some clients send them.
    pub fn upload(self, file: impl AsRef<[u8]>, options: &[(&str, &str)]) -> Self {
        let part = |name: &str, content: &[u8]| {
            [format!("--cut\r\ncontent-disposition: form-data; name=\"{name}\"\r\n\r\n").as_bytes(), content, b"\r\n"]
                .concat()
        };
        let options = options.iter().flat_map(|(name, value)| part(name, value.as_bytes()));
        let body: Vec<u8> = part("file", file.as_ref()).into_iter().chain(options).chain(*b"--cut--\r\n").collect();
        self.body("multipart/form-data; boundary=cut", body)
    }

    pub fn form(self, fields: &[(&str, &str)]) -> Self {
        let body = form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
        self.body("application/x-www-form-urlencoded", body)
    }
}

impl IntoFuture for Request {
    type Output = Reply;
    type IntoFuture = Pin<Box<dyn Future<Output = Reply> + Send>>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(async move {
            let call = format!("{} {}", self.request.method(), self.request.uri());
            let (head, body) = self.router.oneshot(self.request.map(Body::from)).await.unwrap().into_parts();
            let bytes = axum::body::to_bytes(body, usize::MAX).await.unwrap();
            let json = serde_json::from_slice(&bytes).unwrap_or_default();
            Reply { call, status: head.status.as_u16(), headers: head.headers, bytes, json }
        })
    }
}

pub struct Reply {
    call: String,
    pub status: u16,
    pub headers: HeaderMap,
    pub bytes: Bytes,
    /// Null if the body is not JSON.
    pub json: Value,
}

impl Reply {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.bytes).into_owned()
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    #[track_caller]
    pub fn expect(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{} answered {}", self.call, self.text());
        self
    }

    #[track_caller]
    pub fn ok(self) -> Value {
        self.expect(200).json
    }

    #[track_caller]
    pub fn no_content(self) {
        assert!(self.expect(204).bytes.is_empty());
    }

    /// Gives the message.
    #[track_caller]
    pub fn error(self, status: u16, code: &str) -> String {
        let reply = self.expect(status);
        assert_eq!(reply.json["code"], code, "{} answered {}", reply.call, reply.text());
        reply.json["message"].as_str().unwrap().to_owned()
    }
}
