/** What to try from a terminal, as the demo prints it and its page shows it. */
export function commands(host: string): { title: string; line: string }[] {
  const api = `http://${host}/api`;
  return Object.entries({
    "HTTP/1.1": `curl -i ${api}/hello`,
    "HTTP/2 by prior knowledge": `curl -i --http2-prior-knowledge ${api}/hello`,
    "Trailers": `curl -i --raw ${api}/trailers`,
    "103 Early Hints": `curl -i --http2-prior-knowledge ${api}/hints`,
    "HTTP/2 frame by frame": `nghttp -v ${api}/trailers`,
    "gRPC reflection": `grpcurl -plaintext ${host} list`,
    "A gRPC call":
      `grpcurl -plaintext -d '{"name":"Ada"}' ${host} demo.v1.Greeter/SayHello`,
    "The same call over Connect":
      `curl -H 'content-type: application/json' -d '{"name":"Ada"}' http://${host}/demo.v1.Greeter/SayHello`,
  }).map(([title, line]) => ({ title, line }));
}
