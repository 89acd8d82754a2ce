"""The Content Security Policy of every response: nothing inline, and nothing from another host."""

# Plotly adds two kinds of <style>: empty ones that it fills through the DOM, and one for maps. No page uses
# the second, so a Plotly that changes it costs only a message in the browser's console.
_PLOTLY_STYLES = [
    "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='",
    "'sha256-+T/hjl2XrgJTzSRmeB5fsPRFBPiVBrjXputZE8EKXwg='",
]

CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": ["'none'"],
        "script-src": ["'self'"],
        "style-src": ["'self'", *_PLOTLY_STYLES],
        "img-src": ["'self'", "data:", "blob:"],  # The MFA key's QR code, and a chart saved as an image.
        "connect-src": ["'self'"],
        "font-src": ["'self'"],
        "object-src": ["'none'"],
        "base-uri": ["'none'"],
        "form-action": ["'self'"],
        "frame-ancestors": ["'none'"],
    }
}
