//! Routes.

use super::routes::Routes;

pub fn routes(table: Routes) -> Routes {
    table
}
