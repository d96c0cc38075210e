"""The roles that the columns of a shop's tables can have, and the headings by which each is known.

A pattern is compared with a heading in lower case and with only its letters and digits, so 'Prod. Order No.' is
'prodorderno'. Each role lists its patterns from the surest to the least sure. Roles choose in the order given here.
"""

from typing import NamedTuple


class Role(NamedTuple):
    label: str
    patterns: tuple[str, ...]


def _role(label: str, *patterns: str) -> Role:
    return Role(label, patterns)


_ID = "(no|id|code)?"
PIECE = "(pcs?|pce|pieces?|parts?|units?|ea|each|items?|stk|stuck)"
_UNIT = "(hours?|hrs?|h|minutes?|mins?|seconds?|secs?|s|days?)"
_PER = f"(per(\\d+|hundred|thousand){PIECE}?|per({PIECE}|lot|batch|order|job)|each)"
_TIME = f"(times?|duration)?((in|per)?{_UNIT})?{_PER}?(in)?{_UNIT}?"  # what may follow the name of a time
_PLANNED = "(est|estimated|std|standard|planned|plan|total)?"
RATE = f"(?P<count>\\d{{1,6}})?({PIECE}|qty)per(?P<unit>{_UNIT})"
_OF_UNIT = "(time)?(unit|uom)(ofmeas(ure)?)?(code)?"
_CENTRE = f"(workcenter|workctr|wkctr|wc|wperc|work?station|resourcegr(ou)?p|machinegroup|arbeitsplatz|arbpl){_ID}"
OPERATION = "(op|oper|opr|operation)"

_ORDER = f"((prod|production|work|shop|manufacturing|mfg)?order|job|wo|mo|aufnr|(fertigungs)?auftrag(snummer)?){_ID}"
_PRODUCT = _role(
    "Product",
    f"(material|part|item|product|article|artikel|sku|matnr|plnbez|productionitem|itemtomanufacture){_ID}",
    "(material|artikel)nummer|(part|item|product|material)name|finishedproduct|productvariant",
)
_ALTERNATIVE = "groupcounter|plnal|alternative"
VERSION = _role("Version", f"{_ALTERNATIVE}|((routing)?version|routingrev(ision)?){_ID}")
_ROUTING = _role("Routing", f"(routing|route|bom|billofmaterials?|arbeitsplan){_ID}", _ALTERNATIVE)
_CLEANUP = _role("Cleanup time", f"(cleanup|teardown){_TIME}")
_EFFICIENCY = _role(
    "Efficiency",
    "(time)?(efficiency|eff)(factor|rate)?(in)?(pct|percent)?",
    "(capacity)?utili[sz]ation(rate)?(in)?(pct|percent)?|ngrad|nutzungsgrad",
)
_SETUP = _role("Setup time", f"{_PLANNED}(setup|set|changeover|rustzeit|rusten){_TIME}")
_UNIT_ROLE = _role("Unit of all times", _OF_UNIT)
_TIME_WORDS = {
    "setup": "setup",
    "run": "run|machine|processing",
    "labor": "labor",
    "wait": "wait",
    "move": "move",
    "cleanup": "cleanup|teardown",
}
_LINK = _role("Routing link", "routinglink(code)?")
_PEOPLE = "(operators|people|workers|persons|employees|staff|men|heads|mitarbeiter|personen|bediener)"
_HEADCOUNT = (
    f"(no(of)?)?{_PEOPLE}((per|a|on|each)shift|available|in(the)?crew)?|headcount|(operator|people|worker|staff)(count|qty)",
    "(crew|team|labor)(size|count|qty)|manning|manpower|staffing",
)
_CREW_WORD = "(crews?|teams?|labor|operator|worker|staff|personnel|skill|trade)"
_CREW = (
    f"(work|run|operating|labor)?{_CREW_WORD}(pool|group|class|type|resource)?(name|id|code|no)?"
    "|(tended|operated|run)by"
)
_LABOUR_ROLES = {
    "people": _role(
        "People at once",
        f"({_PEOPLE}|labor|crew)((per|a)(machine|job|{OPERATION})|needed|required|req|atonce)|required{_PEOPLE}",
    ),
    "attended": _role(
        "Attended share",
        "(pct|percent)?(attended|attendance|attention|manned|tended)(share|fraction|ratio)?(in)?(pct|percent)?",
        "(labor|operator)(share|fraction|ratio|pct|percent|attention|attendance)",
    ),
}
_STEP_ROLES = {
    "work_centre": _role(
        "Work centre",
        _CENTRE,
        f"{_CENTRE}name|(station|resource|machinecenter){_ID}|workstationtype",
        f"(machine|department|dept|cell){_ID}|no",
    ),
    "operation": _role(
        "Operation",
        f"{OPERATION}(no|seq)|op|vornr|vorgang|operationperactivity|opact",
        f"activity|step{_ID}",
        f"operation{_ID}|operations|operationname",
    ),
    "sequence": _role("Sequence", f"(seq|sequence){_ID}", "operation"),
    **{
        f"{name}_unit": _role(f"Unit of the {name} time", f"({words}){_OF_UNIT}", f"unit(of|for)?({words})(time)?")
        for name, words in _TIME_WORDS.items()
    },
    **_LABOUR_ROLES,
    "people": _role(
        "People at once", *_LABOUR_ROLES["people"].patterns, *_HEADCOUNT, "prodcrewsize|anzma|crew|operator"
    ),
    "crew": _role("Crew", _CREW),
    "link": _LINK,
    "setup": _SETUP,
    "run": _role(
        "Run time",
        f"{_PLANNED}(run|machine|machining|prod|production|process|processing|cycle|piece|unit(?=time)){_TIME}",
        f"(manual|default)duration{_TIME}|(operation|op)time{_TIME}|(stuck|bearbeitungs|maschinen)zeit{_TIME}",
        f"{_PLANNED}(expected)?(?=time|duration|{_UNIT}(per|each)|hours$|minutes$){_TIME}|(run|rate|runrate|output)?{RATE}",
    ),
    "labor": _role(
        "Labor time",
        f"{_PLANNED}(labor|personalzeit){_TIME}",
        f"{_PLANNED}((run)?labor(run)?|operator|man|manual(?!duration)|person|attended|handson)(?=.){_TIME}",
    ),
    "wait": _role("Wait time", f"(wait|waiting|liegezeit){_TIME}"),
    "move": _role("Move time", f"(move|transport|transfer|transit|transportzeit){_TIME}"),
    "cleanup": _CLEANUP,
    "efficiency": _EFFICIENCY,
    "unit": _UNIT_ROLE,
    "base_quantity": _role("Base quantity", "base(qty)?|bmsch|basismenge|per|perqty|timeper", "(lot|batch)size"),
    "send_ahead": _role("Send-ahead quantity", "(min)?(sendahead|transfer|transferbatch|transferlot)(qty|size)?"),
    "scrap": _role("Scrap", "scrap(factor|rate)?(in)?(pct|percent)?|aufak"),
}
_ORDER_ROLES = {
    "product": _PRODUCT,
    "routing": _ROUTING,
    "quantity": _role(
        "Quantity",
        "(order|ordered|total|totalorder|prod|production|produce|job|planned|target)qty|gamng|psmng|auftragsmenge",
        "qty(to(produce|manufacture|make)|ordered|required)?|menge",
        "pieces|pcs|units|requiredqty|amount",
    ),
    "release": _role(
        "Release date",
        "jobheadstartdate|(basic|bas)start(date)?|gstrp|eckstart(termin)?|starting(date)?time",
        "(planned|plan|scheduled|sched|order|earliest)?start(ing)?(date)?|starttermin|gstrs",
        "releas(e|ed)(date|on)?|scheduleddate|dateplanned|planneddate",
    ),
    "due": _role(
        "Due date",
        "jobhead(req)?duedate",
        "(req)?due(date|on|by)?|datedue|deadline|(expected)?delivery(date)?|liefertermin|falligkeit(sdatum)?",
        "(promised?|required|requested|need|needed|ship)(date|by|bydate)?|daterequired",
        "(basic|bas)(finish|fin|end)(date)?|gltrp|eckend(e|termin)",
        "(planned|plan|scheduled|sched|order)?(finish|end|ending)(date)?|endtermin|gltrs",
    ),
    "finished": _role(
        "Actual finish date",
        "(actual|act)(finish|end|completion)(date)?|(finished|completed|(job)?completion|closed)(date|on|at)",
        "date(finished|completed|closed)|gltri|getri|istende",
        "finished|completed|closed",
    ),
    "priority": _role("Priority", "(order|job)?(priority|prio)|prioritat|aprio", "rush|urgent"),
    "after": _role("Predecessors", "after(orders?)?|(predecessor|preceding|previous)s?(orders?|jobs?)?|dependson"),
}
DONE = "(done|completed?|finished|produced|made|good|manufactured)"
_CONFIRMED = "(confirmed|conf)(qty|yield)|yield(qty)?|confirmed|qtyconfirmed|igmng|lmnga|gmnga|gutmenge"
_STATUS = _role("Status", "(system|order|job|wo)?status|state|sttxt|systemstat", "userstatus")
_CLOSED = "(job|order)(closed|completed?)"
SHIFT_COLUMNS = (("shift_start", "shift_end"), ("shift_start_2", "shift_end_2"), ("shift_start_3", "shift_end_3"))
_EDGES = ("start|begin|from", "end|finish|to|until")
_HOUR_ROLES = {
    **{
        role: _role(
            f"Shift {number} {edge.partition('|')[0]}",
            f"shift{number}({edge})(time)?|shift({edge})(time)?{number}|({edge})(of)?shift{number}",
            *[f"(shift|work|day)?({edge})(s|ing)?(time)?|{other}"] * (number == 1),
        )
        for number, roles in enumerate(SHIFT_COLUMNS, 1)
        for role, edge, other in zip(roles, _EDGES, ("begzt|(schicht)?beginn", "endzt|(schicht)?ende"), strict=True)
    },
    "shifts": _role("Shifts", "(no(of)?)?shifts((per|a)day)?|shift(times|pattern)?|workinghours|schichten"),
    "hours": _role(
        "Hours a day",
        "(working|work|available|capacity)?(hours|hrs|h)(per|a)?(day|d)|dailyhours|stunden(pro|per)tag",
        "hours|operatingtime",
    ),
    "shift_hours": _role("Hours a shift", "(hours|hrs|h)(per|a)?shift|shift(length|hours)(h|hours)?"),
    "week_hours": _role("Hours a week", "(working|work|available)?(hours|hrs|h)(per|a)?(week|wk)|weeklyhours"),
    "days": _role("Days a week", "(working|work|week)?days((per|a)?(week|wk))?|tage(pro|per)woche|arbeitstage"),
}

# Epicor and SAP put a table's name before a field's, and Odoo and ERPNext mark a line's fields.
_OF = "(partmtl|ecomtl|jobmtl|porel|podetail|poheader|partwhse|partbin|part|calculated|mast|stko|stpo|mard|ekpo|eket)?"
_LINE = "(bomlines?|bomlineids|components|orderlines?)per"
_THING = "(part|item|material|product|article|sku)"
_ITEMS = (
    f"{_OF}(part|material|sku|matnr|(raw|bought|purchased){_THING}){_ID}|(material|artikel)nummer|artikel",
    f"itemcode|internalreference|defaultcode|stockcode|(item|article){_ID}",
    f"product{_ID}|no|code",
    f"{_THING}name|name",
)
_COMPONENT = f"(bom)?(component|comp|child|subassembly|ingredient|input){_THING}?{_ID}|needs|uses|idnrk|komponente"
_ITEM_OF_LINE = f"{_LINE}(component|product(id)?)(per(internalreference|defaultcode))?|item(code)?items"
_MEASURE = _role(
    "Unit of measure",
    f"{_LINE}(product)?(unitofmeasure|uom(id)?)|uomitems|componentunit",
    f"{_OF}(base|order|stock)?(unit|uom|um|ium|uomcode|unitofmeasure(code)?|meins)|bun",
)
_RECEIVED = "(received|delivered|rcvd|recd)"
_SUPPLY_ROLES = {
    "part": _role("Part", f"{_ITEM_OF_LINE}|{_COMPONENT}", *_ITEMS),
    "on_hand": _role(
        "Quantity in stock",
        f"{_OF}(total|stock|inventory)?(qty)?(onhand|instock)(qty|stock|balance)?|qoh|soh|unrestricted(use)?(stock|qty)?"
        "|labst|(lager)?bestand|freiverwendbar",
        "(current|opening|initial|starting|physical|total)?(stock|inventory)(qty|level|balance)?|(actual|balance)qty",
    ),
    "quantity": _role(
        "Quantity ordered",
        f"{_LINE}(product)?qty|qtyitems|{_OF}(xrel|scheduled)qty",
        f"{_OF}(order|ordered|po|purchase|receipt|delivery|rel|expected|incoming|due)qty|qty(ordered|due|expected)",
        f"{_OF}(qty|menge)|bestellmenge|pieces|pcs|units|ordered|demand|receipts?|incoming|(qty)?onorder",
        "amount",
    ),
    "remaining": _role(
        "Quantity left",
        f"{_OF}(qty)?(remaining|open|outstanding|pending|balance|left)(po)?(qty)?|(still)?tobedelivered(qty)?"
        "|qtytoreceive|offenemenge",
    ),
    "done": _role("Quantity received", f"({_LINE})?{_OF}({_RECEIVED}(qty)?|qty{_RECEIVED}|wemng)"),
    "date": _role(
        "Receipt date",
        f"{_OF}(expected|next|confirmed)?(receipt|arrival|delivery|dock)(date|on)|eta|(expected|promised?)(date|dt|on)?"
        f"|({_LINE})?(expectedarrival|dateplanned)|(expected|next)(delivery|receipt)|arrives?|arrival"
        "|eindt|liefer(termin|datum)",
        f"{_OF}(planned|promised|requested)(receipt|delivery)date|{_OF}due(date|on)?|delivdate|delivery|receipt",
        "(required|need|needed)(by|date|bydate)|reqdbydate|scheduled?date|available(from|on|date)",
        "date|when|datum|day|duein",
    ),
    "status": _role("Status", "(po|order|line|receipt)?(status|state)", "type|kind"),
    "closed": _role(
        "Closed",
        "closed|completed?|received|delivered|cancell?ed|delivery?completed?|delivcompl|completelyreceived|elikz",
        "deletionindicator|loekz",
    ),
    "open": _role("Open", f"{_OF}open(release|line|order)?"),
    "measure": _MEASURE,
}
# These headings have no role, but tell what a table holds.
PURCHASE = _role(
    "Purchase",
    f"{_OF}(po|purchaseorder|purchasingdoc(ument)?|purchdoc|ebeln|bestellung){_ID}|.*(supplier|vendor|lieferant).*"
    "|.*(receipt|arrival).*|eta|expected(date|on)?",
)
LOCATION = _role("Location", f"{_OF}((storage|stock)?location|warehouse|bin|store|sloc|lgort|lager(ort)?){_ID}")
LINE_FIELD = _role("Field of a line", f"{_LINE}.+|(itemcode|item|qty)items")

ROLES: dict[str, dict[str, Role]] = {
    "work_centres": {
        "work_centre": _role(
            "Work centre", _CENTRE, f"{_CENTRE}name|(station|resource|machine){_ID}", "no|code|id", "name|department"
        ),
        "name": _role("Other name", f"code|no|id|name|{_CENTRE}(name)?", "description"),
        "machines": _role(
            "Machines",
            "(no(of)?)?(machines|individualcapacities|indivcapacities|indcapacities|resources|stations)",
            "machine(count|qty)|parallelmachines|jobcapacity|productioncapacity|aznor|anzahl|maschinen",
            "capacity|capacities|kapazitat|count|qty|units",
        ),
        **_LABOUR_ROLES,
        "headcount": _role("People in the crew", *_HEADCOUNT, "crew|labor|operator"),
        "crew": _role("Crew", _CREW, _PEOPLE),
        "setup_crew": _role("Crew for setups", f"(setup|changeover){_CREW_WORD}|setters?"),
        "repair_crew": _role("Crew for repairs", f"(repair|maintenance){_CREW_WORD}"),
        "pieces_at_once": _role("Pieces at once", f"{PIECE}(atonce|perload|percycle)"),
        "efficiency": _EFFICIENCY,
        **_HOUR_ROLES,
        "setup": _SETUP,
        "cleanup": _CLEANUP,
        "unit": _UNIT_ROLE,
    },
    "routings": {
        "product": _PRODUCT,
        "routing": _role("Routing", _ROUTING.patterns[0], *VERSION.patterns),
        **_STEP_ROLES,
    },
    "orders": {
        "order": _role("Order", _ORDER, "reference|ref|id|no", "name"),
        **_ORDER_ROLES,
        "product": _role("Product", *_PRODUCT.patterns, "sourceno"),
        "done": _role(
            "Quantity done",
            f"({DONE}|delivered|received)qty|qty({DONE}|delivered|received)|wemng|gwemg|geliefertemenge",
            "done|produced|made|delivered|completed",
        ),
        "confirmed": _role("Quantity confirmed", _CONFIRMED),
        "remaining": _role("Quantity left", "(qty)?(remaining|open|outstanding|balance|left)(qty)?|restmenge"),
        "status": _STATUS,
        "closed": _role("Closed", f"{_CLOSED}|closed|completed?|done|finished"),
        "next_operation": _role(
            "Next operation",
            f"(next|current|at)({OPERATION}|step|activity)(no|seq)?",
            f"{OPERATION}(no|seq)?|step|activity|(next|current){_CENTRE}",
        ),
        "lot_size": _role("Lot size", "(lot|batch)size|transfer(qty|batch)"),
    },
    "operations": {
        "order": _role("Order", _ORDER, "reference"),
        **_ORDER_ROLES,
        **{name: role for name, role in _STEP_ROLES.items() if name != "scrap"},  # here it would be pieces
        "operation_quantity": _role("Quantity of the operation", f"(run|input|{OPERATION})qty|mgvrg"),
        "done": _role("Quantity done", _CONFIRMED, f"{DONE}qty|qty{DONE}|done|completed"),
        "status": _role("Status", f"({OPERATION}|routing)(completed?|status|done)|completed?|done", *_STATUS.patterns),
        "closed": _role("Order closed", _CLOSED),
    },
    "materials": {
        "component": _role(
            "Component",
            f"{_ITEM_OF_LINE}|((partmtl|ecomtl)?|job)mtlpartno|{_COMPONENT}",
            f"(component|child)name|{_LINE}componentpername",
            *_ITEMS,
        ),
        "level": _role("Level", "(bom|explosion|indent)?(level|lvl|lev)(no)?|stufe|depth"),
        "parent": _role(
            "Parent",
            f"(parent|assembly|assy|finished|end|header|father)({_THING}|goods?|assembly)?({_ID}|name)|fg|baugruppe",
            f"(jobhead|jobasmbl)partno|product{_ID}|producttmplid|productionitem|itemtomanufacture",
            f"{_OF}({_THING}{_ID}|matnr)",
            f"(production)?(bom|billofmaterials?){_ID}",
        ),
        "quantity_per": _role(
            "Quantity per",
            f"{_OF}(qty|usage|pieces|pcs|units)per({PIECE}|parent|assembly|assy|product)?|perqty|unitqty"
            f"|qtyeach|per({PIECE}|parent|assembly)",
            f"{_LINE}(product)?qty|qtyitems",
            f"{_OF}((component|child|bom|required|req|requirements?|reqmts?)?qty(required|needed|used|reqd)?|menge|bdmng)"
            "|usage|pieces|pcs|per",
            "count|amount|units|howmany",
        ),
        "total_quantity": _role("Quantity for the top item", "compqty(cun|bun)?|(total|extended|ext|cumulative)qty"),
        "base_quantity": _role(
            "Base quantity", f"{_OF}(base(qty)?|bmeng)|basismenge|per|(parent|output)qty", "(product)?qty"
        ),
        "scrap": _role("Scrap", f"{_OF}(component|comp|est)?(scrap|waste)(factor|rate)?(in)?(pct|percent)?|ausch"),
        "operation": _role(
            "Operation",
            f"({_LINE}|{_OF})(related|consumedin|usedat|usedin|at)?({OPERATION}|step)(no|seq|id)?|vornr|vorgang|activity",
            _CENTRE,
        ),
        "link": _LINK,
        "phantom": _role("Phantom", "(is)?phantom(item|bom)?", "(item|component|line)?type|specialprocurement(type)?"),
        "kit": _role("Parent is a kit", "bomtype"),
        "order": _role("Order", f"(jobmtl)?({_ORDER})"),
        "version": _role(
            "Version",
            "alt(ernative)?bom|alternative|stlal|(bom)?version(code)?|(partmtl)?revisionno|bom(id|no)?",
            "id|reference",
        ),
        "default": _role("Version in use", "(is)?default", "(is)?active"),
        "valid_from": _role("Valid from", "(valid|effective)from(date)?|startingdate|datuv"),
        "valid_to": _role("Valid to", "(valid|effective)(to|until)(date)?|endingdate"),
        "measure": _MEASURE,
    },
    "stock": {
        **_SUPPLY_ROLES,
        "on_hand": _role(
            "Quantity in stock",
            *_SUPPLY_ROLES["on_hand"].patterns,
            "qty|menge",
            "(qty)?(available|free)(qty|stock)?",
            "balance|remainingqty|pieces|pcs|units|count",
        ),
        "routing": _role("Routing of the part", "routing(no)?"),
        "bill": _role("Bill of the part", "productionbom(no)?"),
    },
    "receipts": {name: each for name, each in _SUPPLY_ROLES.items() if name != "on_hand"},
    "crews": {
        "headcount": _role("People", *_HEADCOUNT, "size|count|qty|no|capacity|available|anzahl|members|ftes?|howmany"),
        "crew": _role("Crew", _CREW, "name|group|pool|role|department|resource"),
        "person": _role("Person", f"(employee|person|operator|worker)({_ID}|name)|name"),
        "work_centre": _role(
            "Work centres",
            "(workcenters?|wcs?|(work)?stations?|machines?)(tended|served|covered|operated|run)?|tends|serves|covers",
            f"{_CENTRE}|works(at|on)|operates|runs|assignedto",
        ),
        "tasks": _role("Tasks", "tasks?|does|duty|duties"),
        **_HOUR_ROLES,
    },
}
ODOO_WORK_CENTRES = ROLES["work_centres"] | {
    "machines": _role("Machines", *ROLES["work_centres"]["machines"].patterns[:2]),
    "pieces_at_once": _role("Pieces at once", f"(default)?capacity|{PIECE}atonce"),
}
TIME_ROLES = tuple(_TIME_WORDS)
