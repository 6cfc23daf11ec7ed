// In a file of its own, since the content security policy allows no inline script.
const reference = document.getElementById("reference");

window.SwaggerUIBundle({
  domNode: reference,
  url: reference.dataset.schema,
  deepLinking: true,
  defaultModelsExpandDepth: -1,
  validatorUrl: null, // or it would send the schema's address to a public validator
  requestInterceptor(request) {
    // With this, "Try it out" works for someone who is logged in.
    const csrf = document.cookie.match(/(?:^|; )csrftoken=([^;]+)/);
    if (csrf) request.headers["X-CSRFToken"] = csrf[1];
    return request;
  },
});
