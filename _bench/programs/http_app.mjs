// The application that every HTTP contender serves.

export const HELLO = "Hello, world!";
export const CHUNK = new Uint8Array(64 * 1024).fill(0x61);
export const LARGE = 2 ** 30;

export function total(order) {
  const sum = order.items.reduce((sum, item) => sum + item.price * item.n, 0);
  return { id: order.id, total: sum };
}

export function handler(request) {
  if (request.method === "POST") return post(request);
  if (!request.url.endsWith("/download")) return new Response(HELLO);
  let left = LARGE / CHUNK.length;
  return new Response(
    new ReadableStream({
      pull(controller) {
        if (left-- > 0) controller.enqueue(CHUNK);
        else controller.close();
      },
    }),
    { headers: { "content-length": String(LARGE) } },
  );
}

async function post(request) {
  if (request.headers.get("content-type") === "application/json") {
    return Response.json(total(await request.json()));
  }
  let size = 0;
  for await (const chunk of request.body) size += chunk.length;
  return new Response(String(size), { status: size === LARGE ? 200 : 400 });
}
