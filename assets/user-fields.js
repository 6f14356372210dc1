// Which fields an operator's form has, besides those of the group's schema.

/** Muster keeps these itself, or the page has a control of its own for them. */
export const MANAGED = [
  ...["_id", "__STATE__", "createdAt", "creatorId", "updatedAt", "updaterId"],
  ...["userGroup", "authUserId", "expirationId", "blocked", "password", "connection"],
];

const STANDARD = {
  roles: { title: "Roles", type: "array", items: { type: "string" } },
  expirationDate: { title: "Expires", type: "string", format: "date-time" },
};

/** Every user can have a login, roles and an expiry, declared or not. @param {Record<string, any>} declared */
export function userFields(declared) {
  const login = declared.email || declared.username ? {} : { email: { type: "string", format: "email" } };
  const fields = Object.entries({ ...login, ...declared, ...STANDARD, ...declared });
  return Object.fromEntries(fields.filter(([name]) => !MANAGED.includes(name)));
}
