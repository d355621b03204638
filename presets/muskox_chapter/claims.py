"""What the chapter states, in its own order."""

from presets.muskox_chapter import claims_herd, claims_models

CLAIMS = (*claims_herd.CLAIMS, *claims_models.CLAIMS)
