<?xml version="1.0" encoding="UTF-8"?>
<!-- A phone is watched for one call. It skips version 1, and must be asked for the full state. -->
<scenario name="dialog-partial">
  <recv request="SUBSCRIBE">
    <action>
      <ereg regexp="dialog;call-id=.c1@host.;to-tag=l1;from-tag=r1" search_in="hdr" header="Event:" check_it="true" assign_to="event"/>
      <ereg regexp="sip:[^>]*" search_in="hdr" header="Contact:" check_it="true" assign_to="contact"/>
      <ereg regexp=".*" search_in="hdr" header="From:" assign_to="from"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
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
    From: <sip:bob@example.com>;tag=notifier
    To:[$from]
    Call-ID: [call_id]
    CSeq: 1 NOTIFY
    Contact: <sip:[local_ip]:[local_port]>
    Event: dialog
    Subscription-State: active;expires=600
    Content-Type: application/dialog-info+xml
    Content-Length: [len]

    <dialog-info xmlns="urn:ietf:params:xml:ns:dialog-info" version="0" state="full" entity="sip:bob@example.com">
      <dialog id="1" call-id="c1@host" local-tag="l1" remote-tag="r1" direction="recipient">
        <state>early</state><remote><identity display="Carol">sip:carol@example.com</identity></remote>
      </dialog>
    </dialog-info>
  ]]></send>
  <recv response="200"/>
  <send retrans="500"><![CDATA[
    NOTIFY [$contact] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <sip:bob@example.com>;tag=notifier
    To:[$from]
    Call-ID: [call_id]
    CSeq: 2 NOTIFY
    Contact: <sip:[local_ip]:[local_port]>
    Event: dialog
    Subscription-State: active;expires=600
    Content-Type: application/dialog-info+xml
    Content-Length: [len]

    <dialog-info xmlns="urn:ietf:params:xml:ns:dialog-info" version="2" state="partial" entity="sip:bob@example.com">
      <dialog id="1"><state>confirmed</state></dialog>
    </dialog-info>
  ]]></send>
  <recv response="200"/>
  <recv request="SUBSCRIBE"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:[local_ip]:[local_port]>
    Expires: 600
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    NOTIFY [$contact] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <sip:bob@example.com>;tag=notifier
    To:[$from]
    Call-ID: [call_id]
    CSeq: 3 NOTIFY
    Contact: <sip:[local_ip]:[local_port]>
    Event: dialog
    Subscription-State: active;expires=600
    Content-Type: application/dialog-info+xml
    Content-Length: [len]

    <dialog-info xmlns="urn:ietf:params:xml:ns:dialog-info" version="3" state="full" entity="sip:bob@example.com">
      <dialog id="1">
        <state>confirmed</state>
        <local><target uri="sip:bob@example.com"><param pname="+sip.rendering" pval="no"/></target></local>
      </dialog>
    </dialog-info>
  ]]></send>
  <recv response="200"/>
  <send retrans="500"><![CDATA[
    NOTIFY [$contact] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <sip:bob@example.com>;tag=notifier
    To:[$from]
    Call-ID: [call_id]
    CSeq: 4 NOTIFY
    Contact: <sip:[local_ip]:[local_port]>
    Event: dialog
    Subscription-State: terminated;reason=noresource
    Content-Type: application/dialog-info+xml
    Content-Length: [len]

    <dialog-info xmlns="urn:ietf:params:xml:ns:dialog-info" version="4" state="partial" entity="sip:bob@example.com">
      <dialog id="1"><state event="remote-bye">terminated</state></dialog>
    </dialog-info>
  ]]></send>
  <recv response="200"/>
  <Reference variables="event"/>
</scenario>
