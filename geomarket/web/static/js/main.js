import { startAccount } from "./account.js";
import { showTroubles } from "./banner.js";
import { startIssuers } from "./buy/issuers.js";
import { startPurchases } from "./purchases/purchases.js";
import { startSearch } from "./buy/search.js";
import { startWatches } from "./buy/watches.js";
import { $ } from "./dom.js";
import { setCoin } from "./format.js";
import { startFinder } from "./map/finder.js";
import { cancelGesture } from "./map/gestures.js";
import { offerBaseMap } from "./map/map.js";
import { startSkipping } from "./map/skipping.js";
import { startCouriers } from "./sell/couriers.js";
import { startExposure } from "./sell/exposure.js";
import { startPrivacy } from "./sell/privacy.js";
import { startSales } from "./sell/sales.js";
import { startSell } from "./sell/sell.js";
import { startTerms } from "./sell/terms.js";
import { startWanted } from "./sell/wanted.js";
import { get, keepFresh, refresh } from "./server.js";
import { onTab, startTabs } from "./tabs.js";

const PARTS = [
  startFinder,
  startSkipping,
  startSearch,
  startWatches,
  startIssuers,
  startPurchases,
  startSell,
  startTerms,
  startWanted,
  startSales,
  startCouriers,
  startExposure,
  startPrivacy,
  startAccount,
];

const settings = await get("settings").catch((error) =>
  showTroubles({ old: { why: error.message, isBlank: true } }),
);
if (settings) {
  setCoin(settings.coin);
  for (const place of document.querySelectorAll(".coin")) place.textContent = settings.coin;
  $("#dev").hidden = !settings.dev;
  offerBaseMap(settings.tile_server);
  for (const start of PARTS) start(settings);
  onTab(cancelGesture);
  startTabs();
  document.addEventListener("visibilitychange", refresh);
  keepFresh();
}
