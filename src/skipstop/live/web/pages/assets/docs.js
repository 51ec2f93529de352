// Starts Swagger UI. The pages' security policy forbids a script in the page itself.

SwaggerUIBundle({ url: "openapi.json", domNode: document.body, deepLinking: true });
