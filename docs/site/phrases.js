// The theme ranks each word of a query alone, so that "minimum up time" finds "Time series" first.
// This runs in its search worker, and lifts the sections that have the words side by side.
{
  const SETUP = 0, QUERY = 2, RESULT = 3;
  const words = (text) => " " + text.replace(/<[^>]*>/g, " ").toLowerCase().replace(/[^\p{L}\p{N}]+/gu, " ").trim();
  const byScore = (a, b) => b.score - a.score;
  const sections = new Map();
  let phrase = "";

  addEventListener("message", ({ data: { type, data } }) => {
    if (type === SETUP) for (const doc of data.docs) sections.set(doc.location, [words(doc.title), words(doc.text)]);
    if (type === QUERY) phrase = words(data);
  });

  const post = self.postMessage.bind(self);
  self.postMessage = (message) => {
    if (message.type === RESULT && phrase.trim().includes(" ")) {
      for (const page of message.data.items) {
        for (const hit of page) {
          const [title, text] = sections.get(hit.location);
          hit.score *= title.includes(phrase) ? 100 : text.includes(phrase) ? 30 : 1;
        }
        page.sort(byScore);
      }
      message.data.items.sort((a, b) => byScore(a[0], b[0]));
    }
    post(message);
  };
}
