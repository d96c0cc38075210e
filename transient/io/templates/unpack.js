// Returns the text that `packing.packed` put into the element with this id.
function unpack(id) {
  const binary = atob(document.getElementById(id).textContent);
  const bytes = new Uint8Array(binary.length).map((_, index) => binary.charCodeAt(index));
  return new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"))).text();
}

try {
  const textContent = await unpack("packed-plotly");
  document.head.append(Object.assign(document.createElement("script"), { textContent }));
} catch (error) {
  const textContent = "The charts could not be opened. Use a browser from 2023 or later, or ask for the file again.";
  const message = Object.assign(document.createElement("p"), { className: "warning", role: "alert", textContent });
  document.querySelector("h1").after(message);
  throw error;
}
