//! The way of one request through the wire: logged, perhaps faulted or stubbed, applied and answered.

use std::sync::Arc;
use std::time::Duration;

use super::log::Ticket;
use super::server::{ConnectionId, Endpoint};
use super::{Fault, Handler, Reply, Request, Service, Wire};

/// Time for a client's pool to see that its idle connections were closed, before it gets to make its next call.
const POOL_GRACE: Duration = Duration::from_millis(5);

/// A logged request that its service has not seen yet.
pub(super) struct Unapplied {
    ticket: Ticket,
    service: Service,
    handler: Arc<dyn Handler>,
    request: Request,
}

impl Wire {
    /// `None` closes the connection without an answer.
    pub(super) async fn carry(&self, to: &Arc<Endpoint>, over: ConnectionId, request: Request) -> Option<Reply> {
        let (position, fault, ticket) = {
            let mut state = self.0.state.lock();
            let position = state.log.next_position();
            let fault = state.faults.take(position, to.service, &request);
            (position, fault, state.log.push(to.service, request.clone(), fault, self.0.options.log_limit))
        };
        let reply =
            self.suffer(fault, Unapplied { ticket, service: to.service, handler: to.handler.clone(), request }).await;
        let is_last_answer = self.start_refusing(position + 1, to, over).await;
        if matches!(fault, Some(Fault::Late | Fault::HangBefore | Fault::HangAfter)) {
            self.0.hanging.send_replace(true);
            return std::future::pending().await;
        }
        let reply = reply?;
        self.0.state.lock().log.amend(ticket, |entry| entry.status = Some(reply.status));
        Some(if is_last_answer { reply.header("connection", "close") } else { reply })
    }

    async fn suffer(&self, fault: Option<Fault>, call: Unapplied) -> Option<Reply> {
        match fault {
            None => self.stub_or_apply(call).await,
            Some(Fault::Status(status)) => Some(call.handler.injected(&call.request, status)),
            Some(Fault::Dropped | Fault::HangBefore) => None,
            Some(Fault::AnswerLost | Fault::HangAfter) => {
                self.apply(call);
                None
            }
            Some(Fault::Late) => {
                self.0.state.lock().late.push(call);
                None
            }
            Some(Fault::Delay(delay)) => {
                // A task of its own, since this future is dropped if the client hangs up.
                let wire = self.clone();
                let delayed = tokio::spawn(async move {
                    tokio::time::sleep(delay).await;
                    wire.apply(call)
                });
                delayed.await.ok()?
            }
        }
    }

    async fn stub_or_apply(&self, call: Unapplied) -> Option<Reply> {
        let stubbed = self.0.state.lock().stubs.answer(call.service, &call.request);
        let Some(response) = stubbed else { return self.apply(call) };
        tokio::time::sleep(response.delay).await;
        response.reply
    }

    pub(super) fn apply(&self, call: Unapplied) -> Option<Reply> {
        let reply = call.handler.handle(&call.request);
        self.0.state.lock().log.amend(call.ticket, |entry| entry.applied = true);
        reply
    }

    /// Takes offline what must refuse the request at `position`, and tells whether `over` must not be used again.
    async fn start_refusing(&self, position: usize, to: &Arc<Endpoint>, over: ConnectionId) -> bool {
        let (due, will_refuse) = {
            let faults = &mut self.0.state.lock().faults;
            (faults.take_refusals(position), faults.will_refuse(to.service))
        };
        if !due.is_empty() {
            for endpoint in self.endpoints().iter().filter(|endpoint| due.contains(&endpoint.service)) {
                endpoint.go_offline(Arc::ptr_eq(endpoint, to).then_some(over));
            }
            tokio::time::sleep(POOL_GRACE).await;
        }
        will_refuse || due.contains(&to.service)
    }
}
