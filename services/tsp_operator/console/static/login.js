const form = document.querySelector("form");
const complaint = form.querySelector(".error");

async function signIn(given) {
  try {
    const response = await fetch("/login", {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(given),
    });
    if (response.ok) location.replace("/");
    else complaint.textContent = (await response.json()).error;
  } catch {
    complaint.textContent = "The server does not answer.";
  }
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  signIn(Object.fromEntries(new FormData(form)));
});

const link = new URLSearchParams(location.hash.slice(1)).get("link");
if (link) {
  history.replaceState(null, "", "/login");
  signIn({ link });
}
