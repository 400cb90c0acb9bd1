"""The fields that every agent knows: those of each struct in a request, as protocol 1 was first released.

Never add to this table. A field that is missing from it is a capability, which a receiver must have.
"""

ORIGINAL_FIELDS = {
    "Acquisition": (
        "id time station instrument stimulus part serial lot operator user version trace switch bias notes"
    ),
    "Activate": "calibration",
    "AddPart": "lot serial station",
    "AgentInfo": "name kind host pid state version",
    "Answer": "prompt proceed",
    "AuditRecord": "id time station user operator action detail",
    "BeginCalibration": "kit resume switch",
    "Calculate": "without switch",
    "CalibrationInfo": (
        "id time solved station instrument stimulus kit operator user version standards refused findings usable_hz"
    ),
    "CalibrationRecord": "info solution",
    "Cancel": "request",
    "Command": "fence",
    "Control": "lot action",
    "Correct": "raw calibration length live",
    "Derive": "id length calibration keep",
    "Fetch": "id",
    "Figure": "name limit bias value low high unit hz outcome",
    "Finding": "code severity message standard",
    "GetLot": "lot since",
    "GetTerms": "calibration length",
    "Heartbeat": "agent instance leaving",
    "History": "station serial kind lot since before limit",
    "Hold": "lease note seconds fence queue takeover",
    "Inspect": "kit standards switch",
    "Judge": "lot result figures reason",
    "Kit": (
        "delays name reflect_kind reflect_offset thru_length ereff waveguide line_impedance line_capacitance "
        "stimulus one_path"
    ),
    "Limit": "name measure parameter start stop min max margin rail bias",
    "LotNote": "id lot seq time action station serials operator user",
    "LotRecord": "id time plan plan_version serials open operator user version",
    "Measure": "serial length prompt bias lot",
    "MeasureRaw": "serial prompt",
    "MeasureStandard": "standard repeat prompt",
    "MeasurementRecord": "id time raw calibration length version trace verification",
    "PartResult": (
        "id lot seq time seconds serial attempt verdict reason retest figures measurements calibration station "
        "plan_version operator"
    ),
    "PlanSpec": "name limits length version stations stimulus kit bias max_age verify_every recalibrate retests",
    "Process": "raw calibration length verify reference tolerance",
    "RailReading": "rail volts amps",
    "Record": "measurement calibration raw audit lot part note",
    "Release": "lease",
    "SendData": "measurement slot overwrite",
    "SendModel": "length slot overwrite check",
    "SetLive": "on length",
    "Snapshot": "prefixes",
    "Solution": "kit f raw switch sources terms gamma reflect phase_margin usable findings",
    "Solve": "id kit standards switch user",
    "Stimulus": "start stop points mode averaging",
    "Store": "record",
    "Submit": "plan serials open",
    "Trace": "f s comments unusable_hz uncertainty",
    "Verification": "passed difference db degrees return_loss_db drift note",
    "Verify": "reference serial length tolerance prompt",
}
