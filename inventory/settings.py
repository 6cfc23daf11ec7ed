"""Django's settings. What an operator may change comes from the environment: see docs/operator/environment.md."""

from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import dj_database_url

from inventory.environment import data_folder, flag, networks, number, text, url
from processing import __version__

PACKAGE_DIR = Path(__file__).parent
DATA_DIR = data_folder()
GB = 10**9

# Services

DATABASES = {
    "default": dj_database_url.parse(
        url("DATABASE_URL", ("postgresql", "postgres", "postgis")),
        engine="django.contrib.gis.db.backends.postgis",
        conn_max_age=300,
        conn_health_checks=True,
    )
}
DATABASES["default"].setdefault("OPTIONS", {}).setdefault("connect_timeout", 10)
REDIS_URL = url("REDIS_URL", ("redis", "rediss"))
CACHES = {
    "default": {
        "BACKEND": "django.core.cache.backends.redis.RedisCache",
        "LOCATION": REDIS_URL,
        "OPTIONS": {"socket_connect_timeout": 2, "socket_timeout": 2},
    }
}
GDAL_LIBRARY_PATH = text("GDAL_LIBRARY_PATH", "") or None
GEOS_LIBRARY_PATH = text("GEOS_LIBRARY_PATH", "") or None

MEDIA_ROOT = DATA_DIR / "files"
SCRATCH_DIR = DATA_DIR / "scratch"
FILE_UPLOAD_TEMP_DIR = SCRATCH_DIR
STORAGES: dict[str, dict[str, Any]] = {
    "default": {"BACKEND": "django.core.files.storage.FileSystemStorage"},
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}
if S3_BUCKET := text("STEMMAP_S3_BUCKET", ""):
    STORAGES["default"] = {
        "BACKEND": "storages.backends.s3.S3Storage",
        "OPTIONS": {
            "bucket_name": S3_BUCKET,
            "endpoint_url": url("STEMMAP_S3_URL", ("https", "http"), "") or None,
            "region_name": text("STEMMAP_S3_REGION", "us-east-1"),
            "access_key": text("STEMMAP_S3_ACCESS_KEY"),
            "secret_key": text("STEMMAP_S3_SECRET_KEY"),
            "max_memory_size": 2**22,  # past this a download waits on disk
        },
    }

_mail = urlsplit(url("STEMMAP_SMTP_URL", ("smtp", "smtps"), ""))
CAN_SEND_MAIL = bool(_mail.hostname)
if CAN_SEND_MAIL:
    EMAIL_HOST = _mail.hostname
    EMAIL_USE_SSL = _mail.scheme == "smtps"
    EMAIL_PORT = _mail.port or (465 if EMAIL_USE_SSL else 587)
    EMAIL_HOST_USER = unquote(_mail.username or "")
    EMAIL_HOST_PASSWORD = unquote(_mail.password or "")
    EMAIL_USE_TLS = bool(EMAIL_HOST_USER) and not EMAIL_USE_SSL  # a password never travels in the clear
    EMAIL_TIMEOUT = 20
    DEFAULT_FROM_EMAIL = text("STEMMAP_MAIL_FROM")
else:
    EMAIL_BACKEND = "django.core.mail.backends.console.EmailBackend"

BASE_MAP_URL = url("STEMMAP_BASE_MAP_URL", ("https", "http"), "")
BASE_MAP_ATTRIBUTION = text("STEMMAP_BASE_MAP_ATTRIBUTION", "")
WEBHOOK_NETWORKS = networks("STEMMAP_WEBHOOK_NETWORKS")  # the private ones that webhooks may call
METRICS_TOKEN = text("STEMMAP_METRICS_TOKEN", "")

# Limits

MAX_FILE_BYTES = int(number("STEMMAP_MAX_FILE_GB", 500) * GB)
QUOTA_BYTES = int(number("STEMMAP_QUOTA_GB", 0) * GB)  # for each organisation; 0 is no quota
DISK_RESERVE_BYTES = int(number("STEMMAP_DISK_RESERVE_GB", 0.5) * GB)  # uploads leave this to the database
RUN_MEMORY_BYTES = int(number("STEMMAP_RUN_MEMORY_GB", 8) * GB)  # over five times what the pipeline aims at
RUN_SILENCE_S = number("STEMMAP_RUN_SILENCE_S", 20)  # a run with no heartbeat for this long has lost its worker
REQUESTS_PER_MINUTE = int(number("STEMMAP_REQUESTS_PER_MINUTE", 6000))  # a map being panned asks for many tiles
LOGINS_PER_MINUTE = int(number("STEMMAP_LOGINS_PER_MINUTE", 10))
DATA_UPLOAD_MAX_MEMORY_SIZE = 32 * 2**20  # any body that is not a file
DATA_UPLOAD_MAX_NUMBER_FILES = 500  # each holds a file descriptor; more go by tus or in an archive

# Security. With no public address the server answers on this machine alone.

SECRET_KEY = text("STEMMAP_SECRET_KEY")
PUBLIC_URL = url("STEMMAP_URL", ("https", "http"), "").rstrip("/")
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]"]
if PUBLIC_URL:
    ALLOWED_HOSTS.append(urlsplit(PUBLIC_URL).hostname or "")
    CSRF_TRUSTED_ORIGINS = [PUBLIC_URL]
_https = PUBLIC_URL.startswith("https:")
if _https:
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_SSL_REDIRECT = True
    SESSION_COOKIE_SECURE = True
    CSRF_COOKIE_SECURE = True
    SECURE_REDIRECT_EXEMPT = ["^healthz$", "^metrics$"]  # asked from inside, past the proxy
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = True
    SECURE_HSTS_PRELOAD = True
SECURE_REFERRER_POLICY = "strict-origin-when-cross-origin"  # tile servers want to know the site
# Debian 12's GDAL fetches whatever address a coordinate system names. Django is never given a user's: boundaries are
# read by pyproj and shapely, and reach it as WKB in EPSG:4326.
SILENCED_SYSTEM_CHECKS = ["gis.W001"]
CSRF_FAILURE_VIEW = "inventory.web.errors.forbidden"
AUTH_USER_MODEL = "accounts.User"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator", "OPTIONS": {"min_length": 10}},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
]
PASSWORD_RESET_TIMEOUT = 4 * 3600

# The project

INSTALLED_APPS = [
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "django.contrib.gis",
    "rest_framework",
    "django_filters",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "inventory.accounts",
    "inventory.stands",
    "inventory.drives",
    "inventory.trees",
    "inventory.maps",
    "inventory.fieldwork",
    "inventory.exchange",
    "inventory.reports",
]
MIDDLEWARE = [
    "inventory.web.middleware.log_request",
    "django.middleware.security.SecurityMiddleware",
    "inventory.web.middleware.set_content_policy",
    "inventory.web.middleware.compress_text",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "inventory.web.middleware.refuse_unusable",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
]
ROOT_URLCONF = "inventory.urls"
APPEND_SLASH = False  # a redirect would turn a POST into a GET
TEMPLATES = [{"BACKEND": "django.template.backends.django.DjangoTemplates", "APP_DIRS": True}]
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
TIME_ZONE = "UTC"
LANGUAGE_CODE = "en"
LANGUAGES = [("en", "English"), ("fi", "Suomi"), ("sv", "Svenska")]

# Files are served from where the wheel put them, so there is no step that collects them.
STATIC_URL = "/static/"
STATICFILES_DIRS = [folder for folder in [PACKAGE_DIR / "static"] if folder.is_dir()]
WHITENOISE_USE_FINDERS = True
WHITENOISE_IMMUTABLE_FILE_TEST = r"^/static/app/assets/"  # Vite names these by their content

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "inventory.accounts.authentication.BearerAuthentication",
        "inventory.accounts.authentication.ShareAuthentication",
        "inventory.accounts.authentication.BrowserAuthentication",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["inventory.accounts.permissions.ReadOrEdit"],
    "DEFAULT_THROTTLE_CLASSES": ["inventory.accounts.throttles.RequestThrottle"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_PARSER_CLASSES": ["inventory.web.parsers.JSONParser", "rest_framework.parsers.MultiPartParser"],
    "DEFAULT_FILTER_BACKENDS": ["django_filters.rest_framework.DjangoFilterBackend"],
    "DEFAULT_PAGINATION_CLASS": "inventory.web.paging.Paging",
    "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
    "DEFAULT_METADATA_CLASS": None,
    "EXCEPTION_HANDLER": "inventory.web.errors.handle_exception",
    "NUM_PROXIES": int(number("STEMMAP_PROXIES", int(_https))),
    "TEST_REQUEST_DEFAULT_FORMAT": "json",
}
SPECTACULAR_SETTINGS = {
    "TITLE": "Stemmap",
    "DESCRIPTION": "Upload lidar logs of a forest, and read its measured trees.",
    "VERSION": __version__,
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "SERVE_AUTHENTICATION": [],
    "COMPONENT_SPLIT_REQUEST": True,
    "POSTPROCESSING_HOOKS": [
        "drf_spectacular.hooks.postprocess_schema_enums",
        "inventory.web.schema.count_items",
        "inventory.web.schema.document_errors",
    ],
    "ENUM_NAME_OVERRIDES": {
        "LengthUnitEnum": "inventory.fieldwork.serializers.LENGTH_UNITS",
        "SourceEnum": "inventory.trees.models.Source",
        "DeliveryStateEnum": "inventory.exchange.models.DeliveryState",
        "RunStateEnum": "inventory.drives.models.Run.State",
        "FeatureTypeEnum": ["Feature"],
        "CollectionTypeEnum": ["FeatureCollection"],
    },
}

JSON_LOGS = flag("STEMMAP_JSON_LOGS", bool(PUBLIC_URL))
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"line": {"()": "inventory.processes.log_format.LineFormatter", "as_json": JSON_LOGS}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "line"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        "inventory": {"level": "INFO"},
        "inventory.requests": {"level": "INFO" if JSON_LOGS else "WARNING"},
        "django.request": {"level": "ERROR"},
    },
}
