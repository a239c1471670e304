<?xml version="1.0" encoding="UTF-8"?>
<!-- A presence agent for a pres: URI. While the subscription is pending it sends a state that is not the true one. -->
<scenario name="presence-pending">
  <recv request="SUBSCRIBE">
    <action>
      <ereg regexp="^SUBSCRIBE pres:bob@example.com " search_in="msg" check_it="true" assign_to="target"/>
      <ereg regexp="sip:[^>]*" search_in="hdr" header="Contact:" check_it="true" assign_to="contact"/>
      <ereg regexp=".*" search_in="hdr" header="From:" assign_to="from"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 202 Accepted
    [last_Via:]
    [last_From:]
    [last_To:];tag=notifier
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:[local_ip]:[local_port]>
    Expires: 600
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    NOTIFY [$contact] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <pres:bob@example.com>;tag=notifier
    To:[$from]
    Call-ID: [call_id]
    CSeq: 1 NOTIFY
    Contact: <sip:[local_ip]:[local_port]>
    Event: presence
    Subscription-State: pending;expires=600
    Content-Type: application/pidf+xml
    Content-Length: [len]

    <presence xmlns="urn:ietf:params:xml:ns:pidf" entity="pres:bob@example.com">
      <tuple id="t"><status><basic>closed</basic></status></tuple>
    </presence>
  ]]></send>
  <recv response="200"/>
  <send retrans="500"><![CDATA[
    NOTIFY [$contact] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <pres:bob@example.com>;tag=notifier
    To:[$from]
    Call-ID: [call_id]
    CSeq: 2 NOTIFY
    Contact: <sip:[local_ip]:[local_port]>
    Event: presence
    Subscription-State: active;expires=600
    Content-Type: application/pidf+xml
    Content-Length: [len]

    <presence xmlns="urn:ietf:params:xml:ns:pidf" entity="pres:bob@example.com">
      <tuple id="t"><status><basic>open</basic></status></tuple>
    </presence>
  ]]></send>
  <recv response="200"/>
  <send retrans="500"><![CDATA[
    NOTIFY [$contact] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <pres:bob@example.com>;tag=notifier
    To:[$from]
    Call-ID: [call_id]
    CSeq: 3 NOTIFY
    Contact: <sip:[local_ip]:[local_port]>
    Event: presence
    Subscription-State: terminated;reason=rejected
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
  <Reference variables="target"/>
</scenario>
