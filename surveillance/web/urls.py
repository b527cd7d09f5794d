from django.urls import path, re_path

from contracts.rules.codes import COMMODITY, CONTRACT
from surveillance.web.views import (
    account,
    alerts,
    board,
    contract,
    imports,
    interest,
    limits,
    mail,
    notices,
    orders,
    reports,
    rules,
    start,
    terms,
)

CODE = f"(?P<code>{CONTRACT})"
KEY = "(?P<key>[0-9]{1,17})"

urlpatterns = [
    path("", board.board, name="board"),
    path("status/", board.status, name="status"),
    re_path(f"^contracts/{CODE}/$", contract.contract, name="contract"),
    re_path(f"^contracts/{CODE}/terms/$", terms.terms, name="terms"),
    re_path(f"^contracts/{CODE}/step/$", notices.decide, name="decide"),
    path("expiries/", terms.expiries, name="expiries"),
    path("notices/", notices.notices, name="notices"),
    path("open-interest/", interest.interest, name="interest"),
    re_path(r"^open-interest/top-10\.(?P<form>csv|xlsx)$", interest.disclosure, name="disclosure"),
    re_path(
        f"^open-interest/(?P<subject>{CONTRACT}|{COMMODITY})/$", interest.concentration, name="concentration"
    ),
    path("limits/", limits.limits, name="limits"),
    path("limits/ahead/", limits.ahead, name="ahead"),
    re_path("^limits/(?P<level>client|member)/$", limits.holder, name="holder"),
    re_path(f"^limits/snapshots/{KEY}/$", limits.snapshot, name="snapshot"),
    path("alerts/", alerts.queue, name="alerts"),
    re_path(f"^alerts/{KEY}/$", alerts.alert, name="alert"),
    re_path(f"^attachments/{KEY}/$", alerts.attachment, name="attachment"),
    path("cases/", alerts.cases, name="cases"),
    re_path(f"^cases/{KEY}/$", alerts.case, name="case"),
    path("mail/", mail.mail, name="mail"),
    re_path(f"^mail/{KEY}/$", mail.letter, name="letter"),
    path("orders/", orders.orders, name="orders"),
    path("start/", start.start, name="start"),
    path("import/", imports.imports, name="imports"),
    re_path(f"^import/{KEY}/$", imports.upload, name="upload"),
    re_path(f"^deliveries/{KEY}/$", imports.delivery, name="delivery"),
    path("reports/", reports.daily, name="reports"),
    path("reports/quarterly/", reports.quarterly, name="quarterly"),
    path("audit/", reports.trail, name="trail"),
    path("admin/rule-files/", rules.rule_files, name="rule-files"),
    path("login/", account.sign_in, name="login"),
    path("logout/", account.sign_out, name="logout"),
    path("setup/<key>/", account.setup),
    path("reset/", account.reset, name="reset"),
    path("reset/<uidb64>/<token>/", account.new_password, name="new-password"),
    path("account/", account.account, name="account"),
    path("account/password/", account.change_password, name="change-password"),
]
