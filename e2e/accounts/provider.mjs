// A real OpenID provider on loopback: node provider.mjs PORT REDIRECT_URI
// Its development login form takes any name. One that starts with "unverified" has an unverified address.
import Provider from "oidc-provider";

const [port, redirectUri] = process.argv.slice(2);

const provider = new Provider(`http://127.0.0.1:${port}`, {
  clients: [{ client_id: "muster", client_secret: "a secret+with/odd:characters", redirect_uris: [redirectUri] }],
  pkce: { required: () => true },
  claims: { openid: ["sub"], email: ["email", "email_verified"], profile: ["name", "groups"] },
  findAccount: (_context, sub) => ({
    accountId: sub,
    claims: () => ({
      sub,
      email: `${sub}@example.com`,
      email_verified: !sub.startsWith("unverified"),
      name: "Grace Example",
      groups: ["team-compilers"],
    }),
  }),
});

provider.listen(Number(port), "127.0.0.1");
