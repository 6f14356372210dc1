// Invented people, the same on every run.

const GIVEN = "Ada Bruno Chiara Davide Elif Farid Greta Hugo Ines Jonas Keiko Luca Marta Nadia Omar Paola Ravi".split(
  " ",
);
const FAMILY = "Moretti Okafor Lindqvist Valli Haddad Novak Serra Tanaka Duarte Keller Ferri Brandt Riva".split(" ");

export function person(number: number): { name: string; email: string } {
  const name = `${GIVEN[(number * 7) % GIVEN.length]} ${FAMILY[(number * 5) % FAMILY.length]}`;
  const round = Math.floor(number / (GIVEN.length * FAMILY.length));
  return { name, email: `${name.toLowerCase().replace(" ", ".")}${round || ""}@example.com` };
}
